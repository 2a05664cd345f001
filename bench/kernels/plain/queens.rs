// N-queens by backtracking

fn place(row: usize, n: usize, columns: &mut [bool], rising: &mut [bool], falling: &mut [bool]) -> i64 {
    if row == n {
        return 1;
    }
    let mut solutions = 0;
    for column in 0..n {
        let (up, down) = (row + column, row + n - 1 - column);
        if !columns[column] && !rising[up] && !falling[down] {
            (columns[column], rising[up], falling[down]) = (true, true, true);
            solutions += place(row + 1, n, columns, rising, falling);
            (columns[column], rising[up], falling[down]) = (false, false, false);
        }
    }
    solutions
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let (mut columns, mut rising, mut falling) = (vec![false; n], vec![false; 2 * n], vec![false; 2 * n]);
    let mut total = 0;
    for _ in 0..rounds {
        total += place(0, n, &mut columns, &mut rising, &mut falling);
    }
    println!("{total}");
}
