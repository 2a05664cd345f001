// Edit distance

fn distance(a: &[u8], b: &[u8]) -> i64 {
    let (mut previous, mut current) = (vec![0; b.len() + 1], vec![0; b.len() + 1]);
    for j in 0..b.len() + 1 {
        previous[j] = j as i64;
    }
    for i in 1..a.len() + 1 {
        current[0] = i as i64;
        for j in 1..b.len() + 1 {
            let cost = if a[i - 1] == b[j - 1] { 0 } else { 1 };
            current[j] = (previous[j] + 1).min(current[j - 1] + 1).min(previous[j - 1] + cost);
        }
        std::mem::swap(&mut previous, &mut current);
    }
    previous[b.len()]
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let (mut a, mut b) = (vec![0; n], vec![0; n]);
    let (mut seed, mut total) = (1_i64, 0);
    for _ in 0..rounds {
        for i in 0..n {
            seed = seed * 48271 % 2147483647;
            a[i] = (seed % 4) as u8;
            b[i] = (seed / 4 % 4) as u8;
        }
        total += distance(&a, &b);
    }
    println!("{total}");
}
