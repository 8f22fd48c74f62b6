// A Vulkan driver for tests and benchmarks, which passes Mesa's software driver off as a GPU.
// It says nothing about the speed of real hardware. The environment switches its faults on:
//
//   MOCK_SOFT=1   It keeps the software driver's own name and type.
//   MOCK_NULL=1   Kernels do nothing. What remains is the processor's cost of launching them.
//   MOCK_LOSE=N   The device is lost from the Nth submission on, as after a driver's reset.
//   MOCK_MB=N     The device has N MB of memory.
//
// At exit it prints what it has counted.

#define VK_NO_PROTOTYPES
#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

// Every function that we stand in front of. `X` is applied to each name.
#define INTERCEPTED(X)                 \
    X(vkGetDeviceProcAddr)             \
    X(vkGetPhysicalDeviceProperties)   \
    X(vkGetPhysicalDeviceProperties2)  \
    X(vkCreateComputePipelines)        \
    X(vkCmdDispatch)                   \
    X(vkQueueSubmit)                   \
    X(vkWaitSemaphores)                \
    X(vkGetSemaphoreCounterValue)      \
    X(vkWaitForFences)                 \
    X(vkGetFenceStatus)                \
    X(vkAllocateMemory)                \
    X(vkFreeMemory)

// The software driver's own functions.
#define FIELD(name) PFN_##name name;
static struct { INTERCEPTED(FIELD) } real;
static void *lavapipe;

static struct {
    bool keeps_its_name, skips_kernels;
    long lost_at, memory_bytes;
} asked;

static atomic_long pipelines, dispatches, submissions;

static long number_in(const char *variable) {
    const char *text = getenv(variable);
    return text ? atol(text) : 0;
}

__attribute__((constructor)) static void start(void) {
    lavapipe = dlopen("libvulkan_lvp.so", RTLD_NOW);
    if (!lavapipe) {
        fprintf(stderr, "the stand-in needs Mesa's Vulkan drivers: %s\n", dlerror());
        abort();
    }
    asked.keeps_its_name = number_in("MOCK_SOFT");
    asked.skips_kernels = number_in("MOCK_NULL");
    asked.lost_at = number_in("MOCK_LOSE");
    asked.memory_bytes = number_in("MOCK_MB") << 20;
}

// Posing as hardware

static void pose(VkPhysicalDeviceProperties *properties) {
    if (!asked.keeps_its_name) {
        properties->deviceType = VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU;
        snprintf(properties->deviceName, sizeof properties->deviceName, "%s", CARD_NAME);
    }
}

static void our_vkGetPhysicalDeviceProperties(VkPhysicalDevice card, VkPhysicalDeviceProperties *out) {
    real.vkGetPhysicalDeviceProperties(card, out);
    pose(out);
}

static void our_vkGetPhysicalDeviceProperties2(VkPhysicalDevice card, VkPhysicalDeviceProperties2 *out) {
    real.vkGetPhysicalDeviceProperties2(card, out);
    pose(&out->properties);
}

// Kernels. The software driver compiles one to machine code when it is first dispatched.

static VkResult our_vkCreateComputePipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
                                             const VkComputePipelineCreateInfo *info,
                                             const VkAllocationCallbacks *allocator, VkPipeline *out) {
    pipelines += count;
    return real.vkCreateComputePipelines(device, cache, count, info, allocator, out);
}

static void our_vkCmdDispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {
    dispatches++;
    if (!asked.skips_kernels) {
        real.vkCmdDispatch(commands, x, y, z);
    }
}

// Losing the device. From then on nothing is submitted, and every wait fails.

#define UNLESS_LOST(call) (asked.lost_at && submissions >= asked.lost_at ? VK_ERROR_DEVICE_LOST : (call))

static VkResult our_vkQueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *work, VkFence fence) {
    submissions++;
    return UNLESS_LOST(real.vkQueueSubmit(queue, count, work, fence));
}

static VkResult our_vkWaitSemaphores(VkDevice device, const VkSemaphoreWaitInfo *info, uint64_t timeout) {
    return UNLESS_LOST(real.vkWaitSemaphores(device, info, timeout));
}

static VkResult our_vkGetSemaphoreCounterValue(VkDevice device, VkSemaphore semaphore, uint64_t *out) {
    return UNLESS_LOST(real.vkGetSemaphoreCounterValue(device, semaphore, out));
}

static VkResult our_vkWaitForFences(VkDevice device, uint32_t count, const VkFence *fences, VkBool32 all,
                                    uint64_t timeout) {
    return UNLESS_LOST(real.vkWaitForFences(device, count, fences, all, timeout));
}

static VkResult our_vkGetFenceStatus(VkDevice device, VkFence fence) {
    return UNLESS_LOST(real.vkGetFenceStatus(device, fence));
}

// Running out of memory

struct allocation {
    VkDeviceMemory memory;
    long bytes;
    struct allocation *next;
};

static pthread_mutex_t memory_lock = PTHREAD_MUTEX_INITIALIZER;
static struct allocation *allocations;
static long live_bytes, peak_bytes;

static VkResult our_vkAllocateMemory(VkDevice device, const VkMemoryAllocateInfo *info,
                                     const VkAllocationCallbacks *allocator, VkDeviceMemory *out) {
    long bytes = info->allocationSize;
    pthread_mutex_lock(&memory_lock);
    bool fits = !asked.memory_bytes || live_bytes + bytes <= asked.memory_bytes;
    VkResult result = fits ? real.vkAllocateMemory(device, info, allocator, out) : VK_ERROR_OUT_OF_DEVICE_MEMORY;
    if (result == VK_SUCCESS) {
        struct allocation *added = malloc(sizeof *added);
        *added = (struct allocation){*out, bytes, allocations};
        allocations = added;
        live_bytes += bytes;
        peak_bytes = live_bytes > peak_bytes ? live_bytes : peak_bytes;
    }
    pthread_mutex_unlock(&memory_lock);
    return result;
}

static void our_vkFreeMemory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks *allocator) {
    pthread_mutex_lock(&memory_lock);
    for (struct allocation **link = &allocations; *link; link = &(*link)->next) {
        struct allocation *found = *link;
        if (found->memory == memory) {
            live_bytes -= found->bytes;
            *link = found->next;
            free(found);
            break;
        }
    }
    pthread_mutex_unlock(&memory_lock);
    real.vkFreeMemory(device, memory, allocator);
}

__attribute__((destructor)) static void report(void) {
    if (submissions) {
        fprintf(stderr, "[mock] %ld pipelines, %ld dispatches, %ld submits, peak %ld MB, on %s\n", pipelines,
                dispatches, submissions, peak_bytes >> 20, CARD_NAME);
    }
}

// Handing out functions

// Whether `asked_for` is `name`, or the name that it had as an extension.
static bool is_named(const char *asked_for, const char *name) {
    size_t length = strlen(name);
    return !strncmp(asked_for, name, length) && (!asked_for[length] || !strcmp(asked_for + length, "KHR"));
}

static PFN_vkVoidFunction our_vkGetDeviceProcAddr(VkDevice device, const char *asked_for);

// Our function of that name, if we have one and the software driver has `found` its own.
static PFN_vkVoidFunction intercept(const char *asked_for, PFN_vkVoidFunction found) {
#define REPLACE(name)                           \
    if (found && is_named(asked_for, #name)) {  \
        real.name = (PFN_##name)found;          \
        return (PFN_vkVoidFunction)our_##name;  \
    }
    INTERCEPTED(REPLACE)
    return found;
}

static PFN_vkVoidFunction our_vkGetDeviceProcAddr(VkDevice device, const char *asked_for) {
    return intercept(asked_for, real.vkGetDeviceProcAddr(device, asked_for));
}

// The two functions that Vulkan's loader looks for in a driver.

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char *asked_for) {
    PFN_vkGetInstanceProcAddr find = dlsym(lavapipe, __func__);
    return intercept(asked_for, find(instance, asked_for));
}

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    // Later versions let the loader fetch functions by ways that would pass us by.
    const uint32_t latest = 5;
    *version = *version < latest ? *version : latest;
    VkResult (*negotiate)(uint32_t *) = dlsym(lavapipe, __func__);
    return negotiate(version);
}
