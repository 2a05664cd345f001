//! Runs a stage on several threads. How work is split never depends on the machine, and results keep the order of
//! their tasks, so the output is the same on any number of processors.

use std::sync::{Mutex, PoisonError};
use std::{panic, thread};

/// The stack that a thread needs to compile any program: passes recurse as deep as the source nests.
pub const STACK_SIZE: usize = 1 << 30;

/// Enough for the threads to end together, and few enough for each batch to afford its own tables.
const MOST_BATCHES: usize = 16;
const MOST_THREADS: usize = 8;

/// How much of the `total` each batch gets. Work of less than `least` does not pay for a thread.
pub fn batch_weight(total: usize, least: usize) -> usize {
    total.div_ceil(MOST_BATCHES).max(least)
}

/// Splits the items into runs of about equal weight.
pub fn batches<T>(items: impl IntoIterator<Item = T>, least: usize, weight: impl Fn(&T) -> usize) -> Vec<Vec<T>> {
    let items: Vec<T> = items.into_iter().collect();
    let wanted = batch_weight(items.iter().map(&weight).sum(), least);
    let (mut batches, mut batch, mut held) = (Vec::new(), Vec::new(), 0);
    for item in items {
        if held >= wanted {
            batches.push(std::mem::take(&mut batch));
            held = 0;
        }
        held += weight(&item);
        batch.push(item);
    }
    batches.push(batch);
    batches
}

/// The calling thread works too, and does it all if there is one task or no thread to be had.
pub fn map<T: Send, R: Send>(tasks: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    if tasks.len() < 2 {
        return tasks.into_iter().map(work).collect();
    }
    let threads = thread::available_parallelism().map_or(1, usize::from).min(tasks.len()).min(MOST_THREADS);
    let queue = Mutex::new(tasks.into_iter().enumerate());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(next).map(|(index, task)| (index, work(task))).collect::<Vec<_>>();
    let mut results = thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, drain).ok();
        let others: Vec<_> = (1..threads).map_while(spawn).collect();
        let mut results = drain();
        for other in others {
            results.extend(other.join().unwrap_or_else(|cause| panic::resume_unwind(cause)));
        }
        results
    });
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn light_work_is_one_batch() {
        assert_eq!(batches(0..4, 10, |_| 1), [[0, 1, 2, 3]]);
    }

    #[test]
    fn results_keep_the_order_of_the_items() {
        let split = batches(0..10_000, 1, |_| 1);
        assert_eq!(split.len(), MOST_BATCHES);
        assert_eq!(map(split, |batch| batch).concat(), Vec::from_iter(0..10_000));
    }
}
