//! Runs jobs side by side, each in a rayon pool of its own.

use std::sync::mpsc;

use fcnet_core::{Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};

pub(crate) fn pool(threads: usize) -> Result<ThreadPool> {
    ThreadPoolBuilder::new().num_threads(threads).build().map_err(|cause| {
        Error::Refused(format!("cannot start {threads} threads: {cause}\n  lower --threads"))
    })
}

/// Runs `jobs` on `threads` threads. One that `runs_alone`, as on a GPU, gets them all.
///
/// Whole jobs scale better than the loops inside one, so jobs are taken in rounds and get a thread
/// each. The jobs of a last, short round share out all the threads. `jobs` is asked for a round
/// only when a thread is idle, so it can load subjects as they are needed.
pub(super) fn run_all<J: Send>(
    threads: usize,
    jobs: impl Iterator<Item = J> + Send,
    runs_alone: impl Fn(&J) -> bool + Sync,
    work: impl Fn(J) + Sync,
) -> Result<()> {
    /// Gives a job's threads back, however it ends.
    struct Loan(mpsc::Sender<usize>, usize);
    impl Drop for Loan {
        fn drop(&mut self) {
            let _ = self.0.send(self.1);
        }
    }

    let (give_back, given_back) = mpsc::channel();
    let mut idle = threads;
    let mut jobs = jobs.peekable();
    let mut next_round = || {
        let mut round = Vec::from_iter(jobs.next());
        while round.first().is_some_and(|first| !runs_alone(first)) && round.len() < threads {
            let Some(job) = jobs.next_if(|job| !runs_alone(job)) else { break };
            round.push(job);
        }
        round
    };
    let wait_for = |needed: usize, idle: &mut usize| {
        *idle += given_back.try_iter().sum::<usize>();
        while *idle < needed {
            *idle += given_back.recv().expect("this thread holds a sender");
        }
    };
    std::thread::scope(|scope| {
        loop {
            wait_for(1, &mut idle);
            let round = pool(idle)?.install(&mut next_round);
            let count = round.len();
            if count == 0 {
                return Ok(());
            }
            for (position, job) in round.into_iter().enumerate() {
                let share = threads / count + usize::from(position < threads % count);
                wait_for(share, &mut idle);
                idle -= share;
                let (pool, loan, work) = (pool(share)?, Loan(give_back.clone(), share), &work);
                scope.spawn(move || {
                    let _loan = loan;
                    pool.install(|| work(job));
                });
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    /// Each job's threads, having checked that no more than `threads` were ever lent at once.
    fn shares(threads: usize, jobs: usize, alone: &[usize]) -> Vec<usize> {
        let (shares, lent) = (Mutex::new(vec![0; jobs]), AtomicUsize::new(0));
        let work = |job: usize| {
            let share = rayon::current_num_threads();
            assert!(lent.fetch_add(share, Ordering::SeqCst) + share <= threads);
            std::thread::yield_now();
            shares.lock().unwrap()[job] = share;
            lent.fetch_sub(share, Ordering::SeqCst);
        };
        run_all(threads, 0..jobs, |job| alone.contains(job), work).unwrap();
        shares.into_inner().unwrap()
    }

    #[test]
    fn full_rounds_get_a_thread_each_and_the_rest_share_all() {
        assert_eq!(shares(2, 4, &[]), [1, 1, 1, 1]);
        assert_eq!(shares(2, 3, &[]), [1, 1, 2]);
        assert_eq!(shares(5, 7, &[]), [1, 1, 1, 1, 1, 3, 2]);
        assert_eq!(shares(4, 1, &[]), [4]);
    }

    #[test]
    fn a_gpu_takes_one_job_at_a_time_and_the_others_still_run_side_by_side() {
        assert_eq!(shares(2, 6, &[0, 1, 5]), [2, 2, 1, 1, 2, 2]);
    }
}
