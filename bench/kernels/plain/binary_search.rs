// Binary search

fn lower_bound(sorted: &[usize], key: usize) -> usize {
    let (mut low, mut high) = (0, sorted.len());
    while low < high {
        let middle = (low + high) / 2;
        if sorted[middle] < key {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, queries) = (arguments[0], arguments[1]);
    let mut sorted = vec![0; n];
    for i in 0..n {
        sorted[i] = 3 * i + i % 3;
    }
    let (mut seed, mut total) = (1, 0);
    for _ in 0..queries {
        seed = seed * 48271 % 2147483647;
        total += lower_bound(&sorted, seed % (3 * n));
    }
    println!("{total}");
}
