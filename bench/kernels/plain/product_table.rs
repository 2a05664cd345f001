// Matrix product with tables

fn multiply(c: &mut [Vec<f64>], a: &[Vec<f64>], b: &[Vec<f64>], n: usize) {
    for i in 0..n {
        for k in 0..n {
            for j in 0..n {
                c[i][j] += a[i][k] * b[k][j];
            }
        }
    }
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let table = || vec![vec![0.0; n]; n];
    let (mut a, mut b, mut c) = (table(), table(), table());
    for i in 0..n {
        for j in 0..n {
            a[i][j] = ((i + j) % 7) as f64;
            b[i][j] = (i * j % 5) as f64;
        }
    }
    for _ in 0..rounds {
        multiply(&mut c, &a, &b, n);
    }
    let mut total = 0.0;
    for i in 0..n {
        for j in 0..n {
            total += c[i][j];
        }
    }
    println!("{total:.1}");
}
