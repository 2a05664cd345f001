// Spectral norm

fn entry(i: i64, j: i64) -> f64 {
    1.0 / ((i + j) * (i + j + 1) / 2 + i + 1) as f64
}

fn apply(out: &mut [f64], v: &[f64]) {
    for i in 0..out.len() {
        let mut total = 0.0;
        for j in 0..v.len() {
            total += entry(i as i64, j as i64) * v[j];
        }
        out[i] = total;
    }
}

fn apply_transposed(out: &mut [f64], v: &[f64]) {
    for i in 0..out.len() {
        let mut total = 0.0;
        for j in 0..v.len() {
            total += entry(j as i64, i as i64) * v[j];
        }
        out[i] = total;
    }
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let n = arguments[0];
    let (mut u, mut v, mut between) = (vec![1.0; n], vec![0.0; n], vec![0.0; n]);
    for _ in 0..10 {
        apply(&mut between, &u);
        apply_transposed(&mut v, &between);
        apply(&mut between, &v);
        apply_transposed(&mut u, &between);
    }
    let (mut above, mut below) = (0.0, 0.0);
    for i in 0..n {
        above += u[i] * v[i];
        below += v[i] * v[i];
    }
    println!("{:.9}", (above / below).sqrt());
}
