// Histogram of bytes

fn tally(counts: &mut [usize], data: &[u8]) {
    for i in 0..data.len() {
        counts[data[i] as usize] += 1;
    }
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let (mut data, mut counts) = (vec![0; n], vec![0; 256]);
    let mut seed: i64 = 1;
    for i in 0..n {
        seed = seed * 48271 % 2147483647;
        data[i] = (seed >> 8) as u8;
    }
    for round in 0..rounds {
        data[round % n] = round as u8;
        tally(&mut counts, &data);
    }
    let mut checksum = 0;
    for i in 0..256 {
        checksum += i * counts[i];
    }
    println!("{checksum}");
}
