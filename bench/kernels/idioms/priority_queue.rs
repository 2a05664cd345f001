// As priority_queue.c, with the standard library's binary heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

fn next_random(state: &mut u64) -> i64 {
    *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (*state >> 33) as i64
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (pending, steps) = (arguments[0], arguments[1]);
    let mut state = 1;
    let mut queue = BinaryHeap::new();
    for _ in 0..pending {
        queue.push(Reverse(next_random(&mut state)));
    }
    let mut total = 0;
    for step in 0..steps {
        let Reverse(time) = queue.pop().unwrap();
        total += time ^ step as i64;
        queue.push(Reverse(time + next_random(&mut state)));
    }
    println!("{total}");
}
