// Sieve of Eratosthenes

fn count_primes(limit: usize) -> i64 {
    let mut composite = vec![false; limit + 1];
    let mut i = 2;
    while i * i <= limit {
        if !composite[i] {
            let mut j = i * i;
            while j <= limit {
                composite[j] = true;
                j += i;
            }
        }
        i += 1;
    }
    let mut primes = 0;
    for i in 2..limit + 1 {
        if !composite[i] {
            primes += 1;
        }
    }
    primes
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (limit, rounds) = (arguments[0], arguments[1]);
    let mut total = 0;
    for round in 0..rounds {
        total += count_primes(limit + round);
    }
    println!("{total}");
}
