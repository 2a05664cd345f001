// Matrix product with flat indices, cell by cell

fn multiply(c: &mut [f64], a: &[f64], b: &[f64], n: usize) {
    for i in 0..n {
        for j in 0..n {
            let mut total = 0.0;
            for k in 0..n {
                total += a[i * n + k] * b[k * n + j];
            }
            c[i * n + j] += total;
        }
    }
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let (mut a, mut b, mut c) = (vec![0.0; n * n], vec![0.0; n * n], vec![0.0; n * n]);
    for i in 0..n * n {
        a[i] = (i % 7) as f64;
        b[i] = (i % 5) as f64;
    }
    for _ in 0..rounds {
        multiply(&mut c, &a, &b, n);
    }
    let mut total = 0.0;
    for i in 0..n * n {
        total += c[i];
    }
    println!("{total:.1}");
}
