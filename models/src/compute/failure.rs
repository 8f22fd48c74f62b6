//! Turns the panics by which Burn reports a lost or full GPU into errors.
//!
//! Burn's tensor operations cannot fail, and an error that crosses its threads survives only as
//! text, so a failure is known by its words.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use burn::tensor::{Device, ExecutionError};

use super::DeviceError;

const LOST: [&str; 3] = ["device is poisoned", "device was poisoned", "device is lost"];
const FULL: [&str; 5] = [
    "out of device memory",
    "out of memory",
    "out-of-memory",
    "not enough memory",
    "can't allocate",
];
/// What a GPU's failure looks like when it does not name its cause.
const VAGUE: [&str; 4] =
    ["wgpu error", "happened during execution", "bytes were never written", "no viable operation"];
/// A read that fails, with no other cause named, has met a device that is gone.
const UNREADABLE: [&str; 1] = ["staging buffer could not be mapped"];
const GPU_CRATES: [&str; 3] = ["wgpu", "cubecl", "burn-fusion"];

/// How many calls of [`catch`] are under way, on any thread: the GPU's own threads panic too.
static CATCHING: AtomicUsize = AtomicUsize::new(0);

pub(super) fn guard<T>(device: &Device, work: impl FnOnce() -> T) -> Result<T, DeviceError> {
    catch(work).map_err(|payload| {
        // A loss is reported only when the device is next polled, so what broke first may be any
        // of its consequences.
        let lost = match catch(|| device.sync()) {
            Ok(Err(ExecutionError::DevicePoisoned { reason })) => Some(reason),
            Ok(other) => other.err().and_then(|error| line_with(&error.to_string(), &LOST)),
            Err(second) => line_with(text(&*second), &LOST),
        };
        match lost {
            Some(reason) => {
                named_by(&reason).unwrap_or_else(|| DeviceError::Lost(root_cause(&reason)))
            }
            None => explain_or_resume(payload),
        }
    })
}

/// The error that a panic stands for. One that is no failure of the GPU goes on unwinding.
pub(super) fn explain_or_resume(payload: Box<dyn Any + Send>) -> DeviceError {
    if !is_failure(text(&*payload)) {
        panic::resume_unwind(payload);
    }
    explain("the GPU", &*payload)
}

/// Catches any panic in `work`. Meanwhile, those that tell of a GPU's failure are noted, on whichever
/// thread they happen, and are not printed.
pub(super) fn catch<T>(work: impl FnOnce() -> T) -> std::thread::Result<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !note(panic) {
                print(panic);
            }
        }));
    });
    CATCHING.fetch_add(1, Ordering::SeqCst);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.fetch_sub(1, Ordering::SeqCst);
    outcome
}

/// Says whether `panic` is a GPU's failure that will be returned, or a consequence of one.
fn note(panic: &PanicHookInfo) -> bool {
    let message = text(panic.payload());
    let mut first = locked_first();
    if first.is_some() {
        let file = panic.location().map_or("", |location| location.file());
        return is_failure(message) || GPU_CRATES.iter().any(|name| file.contains(name));
    }
    let is_caught = CATCHING.load(Ordering::SeqCst) > 0;
    if is_caught {
        *first = named_by(message);
    }
    is_caught && is_failure(message)
}

/// The first loss or lack of memory that any thread has panicked of.
pub(super) fn first() -> Option<DeviceError> {
    locked_first().clone()
}

/// Memory may have been freed since it ran out, but a lost GPU stays lost.
pub(super) fn forget_all_but_a_loss() {
    locked_first().take_if(|error| !matches!(error, DeviceError::Lost(_)));
}

fn locked_first() -> MutexGuard<'static, Option<DeviceError>> {
    static FIRST: Mutex<Option<DeviceError>> = Mutex::new(None);
    FIRST.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The error that a panic on `device` stands for.
pub(super) fn explain(device: &str, payload: &(dyn Any + Send)) -> DeviceError {
    explain_words(device, text(payload))
}

/// The error that a driver's `message` about `device` stands for.
pub(super) fn explain_words(device: &str, message: &str) -> DeviceError {
    let vague = || DeviceError::Failed { device: device.to_owned(), cause: root_cause(message) };
    let unreadable = || line_with(message, &UNREADABLE).map(DeviceError::Lost);
    named_by(message).or_else(unreadable).unwrap_or_else(vague)
}

/// wgpu gives up a device whose memory has run out, so a loss may name that as its cause.
fn named_by(message: &str) -> Option<DeviceError> {
    let full = line_with(message, &FULL).map(DeviceError::OutOfMemory);
    full.or_else(|| line_with(message, &LOST).map(DeviceError::Lost))
}

fn is_failure(message: &str) -> bool {
    [&LOST[..], &FULL, &VAGUE].iter().any(|phrases| line_with(message, phrases).is_some())
}

/// The rest of the line from the first of `phrases` that `message` holds.
fn line_with(message: &str, phrases: &[&str]) -> Option<String> {
    let lower = message.to_ascii_lowercase();
    let start = phrases.iter().find_map(|phrase| lower.find(phrase))?;
    // A message that was printed as `Debug` has its line breaks escaped.
    message[start..].split(['\n', '\\', '"']).next().map(str::to_owned)
}

fn root_cause(message: &str) -> String {
    let message = message.replace("\\n", "\n");
    let root = message.rsplit("Caused by:").next().unwrap_or(&message);
    root.trim().lines().next().unwrap_or_default().trim_end_matches([' ', ':']).to_owned()
}

fn text(payload: &(dyn Any + Send)) -> &str {
    let literal = || payload.downcast_ref::<&str>().copied();
    payload.downcast_ref::<String>().map(String::as_str).or_else(literal).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use burn::Tensor;

    use super::*;
    use crate::{Compute, DeviceChoice};

    #[test]
    #[should_panic(expected = "a bug")]
    fn other_panics_pass_through() {
        guard(&Device::flex(), || panic!("a bug")).ok();
    }

    #[test]
    #[ignore = "needs Vulkan"]
    fn a_tensor_too_large_for_the_device_is_an_error_and_the_device_lives_on() {
        let compute = Compute::open(DeviceChoice::Wgpu).unwrap();
        let corner_of = |side: usize| {
            let values = Tensor::<2>::ones([side, side], &compute.device()).exp();
            values.narrow(0, 0, 1).narrow(1, 0, 1).into_scalar::<f32>()
        };
        let error = compute.guard(|| corner_of(1 << 20)).unwrap_err();
        assert!(matches!(error, DeviceError::OutOfMemory(_)), "{error}");
        assert_eq!(error.to_string().lines().count(), 2, "the cause, then the remedy");
        assert!((compute.guard(|| corner_of(2)).unwrap() - 1f32.exp()).abs() < 1e-5);
    }
}
