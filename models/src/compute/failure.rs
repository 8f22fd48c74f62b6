//! Turns the panics by which Burn reports a lost or full GPU into errors.
//!
//! Burn's tensor operations cannot fail, and an error that crosses its threads survives only as
//! text, so a failure is known by its words.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Compute, DeviceError};

const LOST: [&str; 3] = ["device is poisoned", "device was poisoned", "device is lost"];
const FULL: [&str; 4] =
    ["out of device memory", "out of memory", "out-of-memory", "can't allocate"];

/// How many calls of [`catch`] are under way, on any thread: the GPU's own threads panic too.
static CATCHING: AtomicUsize = AtomicUsize::new(0);

pub(super) fn guard<T>(compute: &Compute, work: impl FnOnce() -> T) -> Result<T, DeviceError> {
    catch(work, is_failure).map_err(|message| explain(compute.description(), &message))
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
    let device = device.to_owned();
    if let Some(cause) = line_with(message, &LOST) {
        DeviceError::Lost { device, cause }
    } else if let Some(cause) = line_with(message, &FULL) {
        DeviceError::OutOfMemory { device, cause }
    } else {
        DeviceError::Failed { device, cause: message.lines().next().unwrap_or_default().to_owned() }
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
