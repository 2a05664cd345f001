// Fannkuch: pancake flips over all permutations

fn count_flips(order: &[usize; 16], n: usize) -> i64 {
    let mut stack = [0; 16];
    for i in 0..n {
        stack[i] = order[i];
    }
    let mut flips = 0;
    while stack[0] != 0 {
        let (mut low, mut high) = (0, stack[0]);
        while low < high {
            stack.swap(low, high);
            low += 1;
            high -= 1;
        }
        flips += 1;
    }
    flips
}

fn advance(order: &mut [usize; 16], turns: &mut [usize; 16], n: usize) -> bool {
    for level in 1..n {
        let first = order[0];
        for i in 0..level {
            order[i] = order[i + 1];
        }
        order[level] = first;
        turns[level] += 1;
        if turns[level] <= level {
            return true;
        }
        turns[level] = 0;
    }
    false
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let n = arguments[0];
    let (mut order, mut turns) = ([0; 16], [0; 16]);
    for i in 0..n {
        order[i] = i;
    }
    let (mut checksum, mut most, mut sign) = (0, 0, 1);
    loop {
        let flips = count_flips(&order, n);
        checksum += sign * flips;
        most = most.max(flips);
        sign = -sign;
        if !advance(&mut order, &mut turns, n) {
            break;
        }
    }
    println!("{checksum} {most}");
}
