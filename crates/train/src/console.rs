//! Results go to standard output. Logs and progress go to standard error: a bar on a terminal,
//! plain lines elsewhere.

use std::collections::BTreeSet;
use std::fmt::{self, Write as _};
use std::io::{self, Write as _};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

use fcnet::study::{Observer, Progress};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

const BAR_STEPS: u64 = 1000;

static BAR: LazyLock<ProgressBar> =
    LazyLock::new(|| ProgressBar::with_draw_target(Some(BAR_STEPS), ProgressDrawTarget::hidden()));
/// A subject's warning comes again for each model and fold, and once is enough.
static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
static QUIET: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Readies the console for a command, which need not be the process's first.
pub fn start() {
    static FIRST: Once = Once::new();
    FIRST.call_once(take_over_logs_and_panics);
    QUIET.store(false, Relaxed);
    INTERRUPTED.store(false, Relaxed);
    SAID.lock().unwrap_or_else(PoisonError::into_inner).clear();
}

fn take_over_logs_and_panics() {
    // A program around us that has a logger of its own keeps it.
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Log)).ok();
    // A study reports a job's panic as that job's error; the raw one is for whoever asks.
    let default_hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let in_main = std::thread::current().name() == Some("main");
        if in_main || std::env::var_os("RUST_BACKTRACE").is_some() {
            default_hook(panic);
        }
    }));
}

/// Leaves only warnings and errors on standard error.
pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

/// Has a first Ctrl-C only ask the work to stop, and a second end the process.
pub fn catch_interrupts() {
    // Without a handler Ctrl-C ends the process at once, which what is saved also survives.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Relaxed) {
            std::process::exit(130);
        }
        note("stopping; press Ctrl-C again to stop at once");
    });
}

/// Whether Ctrl-C has been pressed.
pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

/// Writes results.
pub fn print(text: &str) -> io::Result<()> {
    io::stdout().lock().write_all(printable(text).as_bytes())
}

/// Writes a line to standard error, above the bar.
pub fn note(line: &str) {
    // With standard error closed there is nobody to tell.
    BAR.suspend(|| drop(writeln!(io::stderr(), "{}", printable(line))));
}

/// Whether `error` only says that the reader has seen enough, as `head` does.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Names come from users' files, and must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

struct Log;

impl<S: Subscriber> Layer<S> for Log {
    fn enabled(&self, metadata: &tracing::Metadata, _: Context<S>) -> bool {
        metadata.target().starts_with("fcnet") && *metadata.level() <= Level::INFO
    }

    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut line = String::from(match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ if QUIET.load(Relaxed) => return,
            _ => "",
        });
        event.record(&mut |_: &Field, value: &dyn fmt::Debug| {
            write!(line, "{value:?}").unwrap_or(())
        });
        if SAID.lock().is_ok_and(|mut said| said.insert(line.clone())) {
            note(&line);
        }
    }
}

/// Shows a study's progress for as long as it lives, and stops the study on Ctrl-C.
pub struct Watcher {
    started: Instant,
    /// When to write the next plain line, counted from the start.
    next_line: Mutex<Duration>,
}

impl Watcher {
    pub fn start() -> Self {
        catch_interrupts();
        if !QUIET.load(Relaxed) {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {msg:>18}");
            BAR.set_style(style.expect("the template is valid"));
        }
        Self { started: Instant::now(), next_line: Mutex::new(Duration::from_secs(2)) }
    }
}

impl Observer for Watcher {
    fn progress(&self, progress: Progress) {
        // Another thread is showing nearly the same.
        let Ok(mut next_line) = self.next_line.try_lock() else { return };
        let elapsed = self.started.elapsed();
        if QUIET.load(Relaxed) || elapsed < *next_line && !is_terminal() {
            return;
        }
        let left =
            progress.remaining.map(|time| format!("{} left", roughly(time))).unwrap_or_default();
        if is_terminal() {
            // Shown only now, so that it does not fight with the bar of a first download.
            if BAR.is_hidden() {
                BAR.set_draw_target(ProgressDrawTarget::stderr_with_hz(5));
            }
            BAR.set_position((progress.fraction * BAR_STEPS as f64) as u64);
            BAR.set_message(left);
        } else {
            // Ever rarer, so that a night's log stays short.
            *next_line = elapsed + (elapsed / 10).max(Duration::from_secs(5));
            note(&format!(
                "{:.0}% done after {}, {left}",
                progress.fraction * 100.0,
                roughly(elapsed)
            ));
        }
    }

    fn is_cancelled(&self) -> bool {
        is_interrupted()
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        BAR.finish_and_clear();
    }
}

/// Whether standard error can show a bar.
fn is_terminal() -> bool {
    static ANSWER: LazyLock<bool> = LazyLock::new(|| !ProgressDrawTarget::stderr().is_hidden());
    *ANSWER
}

fn roughly(time: Duration) -> String {
    match time.as_secs() {
        seconds @ ..100 => format!("{seconds} s"),
        seconds @ ..3570 => format!("{} min", (seconds + 30) / 60),
        seconds => format!("{} h {} min", (seconds + 30) / 3600, (seconds + 30) / 60 % 60),
    }
}
