//! Keeps the library's warnings until Python asks for them.

use std::fmt::{self, Write as _};
use std::sync::{Mutex, Once, PoisonError};

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// One list for the process, since a study logs from threads that it starts itself.
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// From now on warnings are kept, and a panic is silent: its job reports it as an exception.
pub fn start() {
    static FIRST: Once = Once::new();
    FIRST.call_once(|| {
        tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Keeper)).ok();
        if std::env::var_os("RUST_BACKTRACE").is_none() {
            std::panic::set_hook(Box::new(|_| {}));
        }
    });
}

pub fn take_warnings() -> Vec<String> {
    std::mem::take(&mut WARNINGS.lock().unwrap_or_else(PoisonError::into_inner))
}

struct Keeper;

impl<S: Subscriber> Layer<S> for Keeper {
    fn enabled(&self, metadata: &tracing::Metadata, _: Context<S>) -> bool {
        metadata.target().starts_with("fcnet") && *metadata.level() <= Level::WARN
    }

    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn fmt::Debug| {
            write!(text, "{value:?}").unwrap_or(())
        });
        WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).push(text);
    }
}
