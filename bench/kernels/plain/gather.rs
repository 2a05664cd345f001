// Sum of the elements that another array picks

fn pick(values: &[i32], order: &[i32]) -> i32 {
    let mut total = 0;
    for &i in order {
        total += values[i as usize];
    }
    total
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let (mut values, mut order) = (vec![0; n], vec![0; n]);
    for i in 0..n {
        values[i] = (i % 100) as i32;
        order[i] = (i * 41 % n) as i32;
    }
    let mut total = 0;
    for round in 0..rounds {
        values[round % n] += 1;
        total += pick(&values, &order) as i64;
    }
    println!("{total}");
}
