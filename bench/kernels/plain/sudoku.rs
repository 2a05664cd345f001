// Sudoku by backtracking

fn fits(grid: &[[usize; 9]; 9], row: usize, column: usize, digit: usize) -> bool {
    for i in 0..9 {
        if grid[row][i] == digit || grid[i][column] == digit {
            return false;
        }
    }
    let (top, left) = (row / 3 * 3, column / 3 * 3);
    for y in 0..3 {
        for x in 0..3 {
            if grid[top + y][left + x] == digit {
                return false;
            }
        }
    }
    true
}

fn count_solutions(grid: &mut [[usize; 9]; 9], cell: usize) -> i64 {
    if cell == 81 {
        return 1;
    }
    let (row, column) = (cell / 9, cell % 9);
    if grid[row][column] != 0 {
        return count_solutions(grid, cell + 1);
    }
    let mut solutions = 0;
    for digit in 1..10 {
        if fits(grid, row, column, digit) {
            grid[row][column] = digit;
            solutions += count_solutions(grid, cell + 1);
            grid[row][column] = 0;
        }
    }
    solutions
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (puzzles, clues) = (arguments[0], arguments[1]);
    let (mut seed, mut total) = (1, 0);
    for _ in 0..puzzles {
        let mut grid = [[0; 9]; 9];
        let mut placed = 0;
        while placed < clues {
            seed = seed * 48271 % 2147483647;
            let (row, column) = (seed % 9, seed / 9 % 9);
            if grid[row][column] == 0 {
                grid[row][column] = (row * 3 + row / 3 + column) % 9 + 1;
                placed += 1;
            }
        }
        total += count_solutions(&mut grid, 0);
    }
    println!("{total}");
}
