//! Runs a stage on several threads. How work is split never depends on the machine, and results keep the order of
//! their tasks, so the output is the same on any number of processors.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread;

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::focus;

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

/// The threads that help a caller. They last, because ending one makes the allocator give up the pages it had.
static HELPERS: LazyLock<Option<ThreadPool>> = LazyLock::new(|| {
    let count = thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS) - 1;
    (count > 0).then(|| ThreadPoolBuilder::new().num_threads(count).stack_size(STACK_SIZE).build().ok())?
});

/// The calling thread works too, and does it all if there is one task or no thread to be had.
pub fn map<T: Send, R: Send>(tasks: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let count = tasks.len();
    let Some(helpers) = (count > 1).then(|| HELPERS.as_ref()).flatten() else {
        return tasks.into_iter().map(work).collect();
    };
    let (queue, results) = (Mutex::new(tasks.into_iter().enumerate()), Mutex::new(Vec::with_capacity(count)));
    let drain = || {
        for (index, task) in std::iter::from_fn(|| lock(&queue).next()) {
            let result = work(task);
            lock(&results).push((index, result));
        }
    };
    helpers.in_place_scope(|scope| {
        (0..helpers.current_num_threads().min(count - 1)).for_each(|_| scope.spawn(|_| drain()));
        drain();
    });
    let mut results = std::mem::take(&mut *lock(&results));
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Runs `aside` on another thread while the caller runs `main`, if it `pays` for one.
pub fn join<A, B: Send>(pays: bool, main: impl FnOnce() -> A, aside: impl FnOnce() -> B + Send) -> (A, B) {
    let Some(helpers) = pays.then(|| HELPERS.as_ref()).flatten() else { return (main(), aside()) };
    let (mut second, span) = (None, focus::current());
    let first = helpers.in_place_scope(|scope| {
        scope.spawn(|_| {
            span.map_or_else(focus::clear, focus::set);
            second = Some(aside());
        });
        main()
    });
    (first, second.expect("a scope waits for its tasks"))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn light_work_is_one_batch() {
        assert_eq!(batches(0..4, 10, |_| 1), [[0, 1, 2, 3]]);
    }

    #[test]
    fn joined_work_yields_both_results() {
        assert_eq!([false, true].map(|pays| join(pays, || 1, || 'b')), [(1, 'b'); 2]);
    }

    #[test]
    fn results_keep_the_order_of_the_items() {
        let split = batches(0..10_000, 1, |_| 1);
        assert_eq!(split.len(), MOST_BATCHES);
        assert_eq!(map(split, |batch| batch).concat(), Vec::from_iter(0..10_000));
    }
}
