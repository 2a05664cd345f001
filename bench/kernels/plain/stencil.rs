// Heat stencil

fn diffuse(next: &mut [f64], grid: &[f64], n: usize) {
    for y in 1..n - 1 {
        for x in 1..n - 1 {
            let at = y * n + x;
            next[at] = 0.25 * (grid[at - n] + grid[at + n] + grid[at - 1] + grid[at + 1]);
        }
    }
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let (mut grid, mut next) = (vec![0.0; n * n], vec![0.0; n * n]);
    for i in 0..n * n {
        grid[i] = (i % 13 + 1) as f64;
        next[i] = grid[i];
    }
    for _ in 0..rounds {
        diffuse(&mut next, &grid, n);
        diffuse(&mut grid, &next, n);
    }
    let mut total = 0.0;
    for i in 0..n * n {
        total += grid[i];
    }
    println!("{total:.6}");
}
