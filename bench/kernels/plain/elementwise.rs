// Blend of two arrays

fn blend(y: &mut [f32], x: &[f32], weight: f32) {
    for i in 0..y.len() {
        y[i] = y[i] * (1.0 - weight) + x[i] * weight;
    }
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let (mut x, mut y) = (vec![0.0; n], vec![0.0; n]);
    for i in 0..n {
        x[i] = (i % 97 + 1) as f32;
    }
    for round in 0..rounds {
        blend(&mut y, &x, (round % 7 + 1) as f32 / 16.0);
        x[round % n] += 1.0;
    }
    let mut total = 0.0;
    for value in y {
        total += value as f64;
    }
    println!("{total:.3}");
}
