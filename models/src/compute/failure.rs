//! Turns the panics by which Burn reports a lost or full GPU into errors.
//!
//! Burn's tensor operations cannot fail, and an error that crosses its threads survives only as
//! text, so a failure is known by its words.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::DeviceError;

const LOST: [&str; 3] = ["device is poisoned", "device was poisoned", "device is lost"];
const FULL: [&str; 4] =
    ["out of device memory", "out of memory", "out-of-memory", "can't allocate"];

/// How many calls of [`catch`] are under way, on any thread: the GPU's own threads panic too.
static CATCHING: AtomicUsize = AtomicUsize::new(0);

pub(super) fn guard<T>(work: impl FnOnce() -> T) -> Result<T, DeviceError> {
    catch(work, is_failure).map_err(|message| explain("the GPU", &message))
}

/// Runs `work`, and returns the message of a panic that is `expected`.
pub(super) fn catch<T>(work: impl FnOnce() -> T, expected: fn(&str) -> bool) -> Result<T, String> {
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
    outcome.map_err(|payload| match text(&*payload) {
        message if expected(message) => message.to_owned(),
        _ => panic::resume_unwind(payload),
    })
}

pub(super) fn explain(device: &str, message: &str) -> DeviceError {
    if let Some(cause) = line_with(message, &LOST) {
        DeviceError::Lost(cause)
    } else if let Some(cause) = line_with(message, &FULL) {
        DeviceError::OutOfMemory(cause)
    } else {
        let cause = message.lines().next().unwrap_or_default().to_owned();
        DeviceError::Failed { device: device.to_owned(), cause }
    }
}

fn is_failure(message: &str) -> bool {
    line_with(message, &LOST).or_else(|| line_with(message, &FULL)).is_some()
}

/// The rest of the line from the first of `phrases` that `message` holds.
fn line_with(message: &str, phrases: &[&str]) -> Option<String> {
    let lower = message.to_ascii_lowercase();
    let start = phrases.iter().find_map(|phrase| lower.find(phrase))?;
    message[start..].split(['\n', '\\', '"']).next().map(str::to_owned)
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
        catch(|| panic!("a bug"), is_failure).ok();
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
