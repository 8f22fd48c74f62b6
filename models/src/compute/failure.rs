//! Turns the panics by which Burn reports a lost or full GPU into errors.
//!
//! Burn's tensor operations cannot fail, and an error that crosses its threads survives only as
//! text, so a failure is known by its words.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};

use burn::tensor::{Device, ExecutionError};

use super::DeviceError;

const LOST: [&str; 3] = ["device is poisoned", "device was poisoned", "device is lost"];
const FULL: [&str; 4] =
    ["out of device memory", "out of memory", "out-of-memory", "can't allocate"];
/// What a GPU's failure looks like when it does not name its cause.
const VAGUE: [&str; 4] =
    ["wgpu error", "happened during execution", "bytes were never written", "no viable operation"];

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
            Some(reason) => DeviceError::Lost(root_cause(&reason)),
            None if is_failure(text(&*payload)) => explain("the GPU", &*payload),
            None => panic::resume_unwind(payload),
        }
    })
}

/// Catches any panic in `work`. Meanwhile, those that tell of a GPU's failure are not printed.
pub(super) fn catch<T>(work: impl FnOnce() -> T) -> std::thread::Result<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if CATCHING.load(Ordering::SeqCst) == 0 || !is_failure(text(panic.payload())) {
                print(panic);
            }
        }));
    });
    CATCHING.fetch_add(1, Ordering::SeqCst);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.fetch_sub(1, Ordering::SeqCst);
    outcome
}

/// The error that a panic on `device` stands for.
pub(super) fn explain(device: &str, payload: &(dyn Any + Send)) -> DeviceError {
    let message = text(payload);
    if let Some(cause) = line_with(message, &LOST) {
        DeviceError::Lost(cause)
    } else if let Some(cause) = line_with(message, &FULL) {
        DeviceError::OutOfMemory(cause)
    } else {
        DeviceError::Failed { device: device.to_owned(), cause: root_cause(message) }
    }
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
    let root = message.rsplit("Caused by:").next().unwrap_or(message);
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
