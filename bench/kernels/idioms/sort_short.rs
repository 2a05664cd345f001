// As sort_short.c, with the standard library's unstable sort.

fn next_random(state: &mut u64) -> i64 {
    *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (*state >> 33) as i64
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (longest, rounds) = (arguments[0], arguments[1]);
    let mut state = 1;
    let mut numbers = vec![0; longest];
    let mut total = 0;
    for _ in 0..rounds {
        let xs = &mut numbers[..next_random(&mut state) as usize % longest + 1];
        xs.fill_with(|| next_random(&mut state));
        xs.sort_unstable();
        for (i, x) in xs.iter().enumerate() {
            total += x ^ i as i64;
        }
    }
    println!("{total}");
}
