//! Shares jobs between the threads of the current rayon pool, which stay awake from one operation
//! to the next.
//!
//! A small step has dozens of operations of 20 to 200 µs. Rayon's workers fall asleep between them,
//! and waking one costs as much as its work. Each thread also takes the same part of every batch,
//! which it then finds in its own cache.

use std::{
    any::Any,
    cell::RefCell,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    thread::{self, ThreadId},
    time::{Duration, Instant},
};

/// How long a helper waits for more work before it goes back to its pool.
const PATIENCE: Duration = Duration::from_millis(1);

/// Boxed, so that this is compiled once and not for every kernel.
pub(super) type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

thread_local! {
    /// The helpers of this thread.
    static CREW: RefCell<Option<Arc<Crew>>> = const { RefCell::new(None) };
}

/// Runs all of `jobs` before it returns. A panic in one is passed on after the others have ended.
pub(super) fn run_all(jobs: Vec<Job<'_>>) {
    let threads = rayon::current_num_threads();
    if jobs.len() == 1 || threads == 1 {
        return jobs.into_iter().for_each(|job| job());
    }
    let crew = CREW.with_borrow_mut(|crew| crew.get_or_insert_with(|| Crew::new(threads)).clone());
    // SAFETY: only the lifetime changes. This function does not return or unwind until `unfinished`
    // is zero, and by then each job has been taken from its slot, run and dropped.
    let jobs: Vec<Job<'static>> = unsafe { std::mem::transmute(jobs) };
    let round = Arc::new(Round {
        hands: jobs.len().min(crew.is_present.len()),
        unfinished: AtomicUsize::new(jobs.len()),
        slots: jobs.into_iter().map(|job| Mutex::new(Some(job))).collect(),
        panic: Mutex::new(None),
    });
    crew.announce(&round);
    round.work(0);
    while round.unfinished.load(Ordering::Acquire) > 0 {
        pause();
    }
    if let Some(panic) = locked(&round.panic).take() {
        resume_unwind(panic);
    }
}

struct Crew {
    leader: ThreadId,
    /// For each hand, whether a helper has been called to it and has not left. The first is the leader's.
    is_present: Vec<AtomicBool>,
    rounds: AtomicUsize,
    latest: Mutex<Option<Arc<Round>>>,
}

impl Crew {
    fn new(threads: usize) -> Arc<Self> {
        Arc::new(Self {
            leader: thread::current().id(),
            is_present: (0..threads).map(|_| AtomicBool::new(false)).collect(),
            rounds: AtomicUsize::new(0),
            latest: Mutex::new(None),
        })
    }

    fn announce(self: &Arc<Self>, round: &Arc<Round>) {
        *locked(&self.latest) = Some(round.clone());
        self.rounds.fetch_add(1, Ordering::Release);
        for hand in 1..round.hands {
            if !self.is_present[hand].swap(true, Ordering::AcqRel) {
                let crew = self.clone();
                rayon::spawn(move || crew.help(hand));
            }
        }
    }

    /// Nothing depends on a helper: the leader does whatever is left, so one may come late or never.
    fn help(&self, hand: usize) {
        let (mut seen, mut idle_since) = (0, Instant::now());
        // Rayon may give the call to the leader itself, while that waits for other work.
        let is_leader = thread::current().id() == self.leader;
        while !is_leader && idle_since.elapsed() < PATIENCE {
            let rounds = self.rounds.load(Ordering::Acquire);
            if rounds == seen {
                pause();
                continue;
            }
            seen = rounds;
            let round = locked(&self.latest).clone();
            if let Some(round) = round.filter(|round| hand < round.hands) {
                round.work(hand);
                idle_since = Instant::now();
            }
        }
        self.is_present[hand].store(false, Ordering::Release);
    }
}

/// The jobs of one operation.
struct Round {
    hands: usize,
    slots: Vec<Mutex<Option<Job<'static>>>>,
    unfinished: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Round {
    /// Does this hand's own run of jobs, and then what is left of the others', from their far ends.
    fn work(&self, hand: usize) {
        let count = self.slots.len();
        let own = hand * count / self.hands..(hand + 1) * count / self.hands;
        let others = (own.end..count).chain(0..own.start).rev();
        for slot in own.chain(others) {
            let Some(job) = locked(&self.slots[slot]).take() else { continue };
            if let Err(panic) = catch_unwind(AssertUnwindSafe(job)) {
                *locked(&self.panic) = Some(panic);
            }
            self.unfinished.fetch_sub(1, Ordering::Release);
        }
    }
}

/// Waits briefly, and lets any other program that wants this core have it.
fn pause() {
    (0..16).for_each(|_| std::hint::spin_loop());
    thread::yield_now();
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    fn pool(threads: usize) -> rayon::ThreadPool {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
    }

    #[test]
    fn every_job_runs_once_even_with_leaders_side_by_side_in_one_pool() {
        let lead = |_| {
            for count in (1..=16).cycle().take(200) {
                let mut runs = vec![0; count];
                run_all(runs.iter_mut().map(|runs| Box::new(|| *runs += 1) as Job).collect());
                assert_eq!(runs, vec![1; count]);
            }
        };
        for threads in [2, 3, 5] {
            pool(threads).install(|| (0..4).into_par_iter().for_each(lead));
        }
    }

    #[test]
    fn a_panic_reaches_the_caller_after_the_other_jobs_have_ended() {
        let done = AtomicUsize::new(0);
        let job = |at: usize| -> Job {
            let done = &done;
            Box::new(move || {
                assert_ne!(at, 5, "a job fails");
                done.fetch_add(1, Ordering::Relaxed);
            })
        };
        let run = || run_all((0..8).map(job).collect());
        assert!(pool(3).install(|| catch_unwind(AssertUnwindSafe(run))).is_err());
        assert_eq!(done.into_inner(), 7);
    }
}
