// Sudoku by backtracking

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static bool fits(long grid[9][9], long row, long column, long digit) {
    for (long i = 0; i < 9; i++)
        if (grid[row][i] == digit || grid[i][column] == digit)
            return false;
    long top = row / 3 * 3, left = column / 3 * 3;
    for (long y = 0; y < 3; y++)
        for (long x = 0; x < 3; x++)
            if (grid[top + y][left + x] == digit)
                return false;
    return true;
}

static long count_solutions(long grid[9][9], long cell) {
    if (cell == 81)
        return 1;
    long row = cell / 9, column = cell % 9;
    if (grid[row][column] != 0)
        return count_solutions(grid, cell + 1);
    long solutions = 0;
    for (long digit = 1; digit <= 9; digit++)
        if (fits(grid, row, column, digit)) {
            grid[row][column] = digit;
            solutions += count_solutions(grid, cell + 1);
            grid[row][column] = 0;
        }
    return solutions;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long puzzles = atol(argv[1]), clues = atol(argv[2]);
    long seed = 1, total = 0;
    for (long puzzle = 0; puzzle < puzzles; puzzle++) {
        long grid[9][9] = {{0}};
        long placed = 0;
        while (placed < clues) {
            seed = seed * 48271 % 2147483647;
            long row = seed % 9, column = seed / 9 % 9;
            if (grid[row][column] == 0) {
                grid[row][column] = (row * 3 + row / 3 + column) % 9 + 1;
                placed++;
            }
        }
        total += count_solutions(grid, 0);
    }
    printf("%ld\n", total);
}
