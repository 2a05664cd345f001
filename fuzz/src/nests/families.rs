//! The shapes of nests. Their loops, subscripts and statements depart from these now and then.

use super::index::Index;
use super::loops::Range;
use super::nest::{Block, Nest};
use super::statements::store;
use crate::kernels::families::Family;
use crate::kernels::tree::{Expression, Statement};

pub const FAMILIES: &[Family] = &[
    Family { name: "products", build: |builder| Nest::build(builder, products) },
    Family { name: "eliminations", build: |builder| Nest::build(builder, elimination) },
    Family { name: "stencils", build: |builder| Nest::build(builder, stencils) },
    Family { name: "sweeps", build: |builder| Nest::build(builder, sweeps) },
    Family { name: "diagonals", build: |builder| Nest::build(builder, diagonals) },
    Family { name: "distances", build: |builder| Nest::build(builder, distances) },
    Family { name: "transposes", build: |builder| Nest::build(builder, transpose) },
    Family { name: "siblings", build: |builder| Nest::build(builder, siblings) },
    Family { name: "tangles", build: |builder| Nest::build(builder, tangle) },
];

/// At times inside a loop of a few steps.
fn repeated(nest: &mut Nest, percent: u32, body: impl FnOnce(&mut Nest) -> Block) -> Block {
    if !nest.chance(percent) {
        return body(nest);
    }
    let steps = nest.pick(&["2", "min(q, 3)", "min(q, 5)"]);
    nest.over(Range::whole(steps), |nest, _| body(nest))
}

fn products(nest: &mut Nest) -> Block {
    let ([n, m, p, q], operands) = (nest.sizes.clone(), nest.pick(&[["a", "b"], ["a", "b"], ["a", "b"], ["a", "a"]]));
    match nest.roll(12) {
        0 => [product(nest, "c", operands, [&n, &m, &p], None), product(nest, "d", ["c", "b"], [&n, &p, &m], None)]
            .concat(),
        1 => nest.over(Range::whole(&q), |nest, layer| product(nest, "c", operands, [&n, &m, &p], Some(layer))),
        _ => repeated(nest, 5, |nest| product(nest, "c", operands, [&n, &m, &p], None)),
    }
}

fn product(
    nest: &mut Nest,
    target: &'static str,
    [left, right]: [&'static str; 2],
    [n, m, p]: [&str; 3],
    layer: Option<&Index>,
) -> Block {
    let ((add, multiply), flips) = (nest.operators(), [nest.chance(20), nest.chance(35)]);
    let row = |i: &Index| layer.map_or(i.clone(), |layer| layer.folded(i));
    let first = |nest: &mut Nest, i: &Index, k: &Index| match flips[0] {
        true => nest.load(left, &[k, i]),
        false => nest.load(left, &[&row(i), k]),
    };
    let second = |nest: &mut Nest, k: &Index, j: &Index| nest.load(right, &if flips[1] { [j, k] } else { [k, j] });
    match nest.roll(10) {
        0..=3 => nest.band([n, m], |nest, [i, j]| {
            let (cell, range) = (nest.place(target, &[&row(i), j]), nest.range(p));
            nest.sum(&cell, add, range, |nest, k| first(nest, i, k).apply(multiply, second(nest, k, j)))
        }),
        4..=6 => nest.band([n, m, p], |nest, [i, j, k]| {
            let (cell, term) = (nest.place(target, &[&row(i), j]), first(nest, i, k));
            let term = term.apply(multiply, second(nest, k, j));
            let mut block = vec![nest.update(&cell, add, term)];
            if nest.chance(15) {
                let (other, term) = (nest.pick(&[[i, j], [i, j], [k, j]]), first(nest, i, k));
                let (cell, term) = (nest.place("d", &other), term.apply("*", nest.load("b", &[i, j])));
                block.push(nest.update(&cell, "+", term));
            }
            block
        }),
        _ => nest.across(n, |nest, i| {
            let mut block = Vec::new();
            if nest.chance(50) {
                block = nest.across(m, |nest, j| {
                    let cell = nest.place(target, &[&row(i), j]);
                    vec![store(&cell, nest.scaled(cell.clone()))]
                });
            }
            block.extend(nest.across(p, |nest, k| {
                let (mut block, factor) = (Vec::new(), first(nest, i, k));
                let factor = nest.builder.declare(&mut block, factor);
                block.extend(nest.across(m, |nest, j| {
                    let (cell, other) = (nest.place(target, &[&row(i), j]), second(nest, k, j));
                    vec![nest.update(&cell, add, factor.apply(multiply, other))]
                }));
                block
            }));
            block
        }),
    }
}

/// Divides a place by an element of a diagonal, which mostly is kept away from zero.
fn divide(nest: &mut Nest, place: &Expression, matrix: &'static str, at: &Index) -> Statement {
    let mut pivot = nest.load(matrix, &[at, at]);
    if nest.chance(85) {
        pivot = pivot.apply("+", Expression::constant(nest.ty, 3));
    }
    store(place, place.clone().to(nest.ty).apply(if nest.ty.is_float() { "/" } else { "^" }, pivot))
}

fn elimination(nest: &mut Nest) -> Block {
    let ([n, m, ..], (add, multiply)) = (nest.sizes.clone(), nest.operators());
    let term = |nest: &mut Nest, left, one: [&Index; 2], other: &[&Index]| {
        let right = if other.len() == 1 { "v" } else { "c" };
        nest.load(left, &one).apply(multiply, nest.load(right, other))
    };
    let after = |index: &Index| Range::starting(&index.shifted(1), &n);
    let (form, is_backward) = (nest.pick(&[0, 1, 1, 1, 2, 2, 3, 3, 4, 4, 4, 4]), nest.chance(30));
    let solved = |i: &Index| if is_backward { after(i) } else { Range::before(i) };
    let outermost = Range::whole(&n).reversed(is_backward && form > 2);
    nest.over(outermost, |nest, i| match form {
        // Gaussian elimination, with `i` as the pivot. It is rare, as it takes ten times as long to compile.
        0 => nest.over(after(i), |nest, row| {
            let lead = nest.place("c", &[row, i]);
            let mut block = vec![divide(nest, &lead, "c", i)];
            let lead = if nest.chance(50) { nest.builder.declare(&mut block, lead) } else { lead };
            let columns = Range::starting(&i.shifted(nest.pick(&[0, 1, 1, 1])), nest.pick(&[&n, &m]));
            block.extend(nest.over(columns, |nest, j| {
                let (cell, above) = (nest.place("c", &[row, j]), nest.load("c", &[i, j]));
                vec![nest.update(&cell, add, lead.apply(multiply, above))]
            }));
            block
        }),
        // LU by rows, or Cholesky.
        1 => {
            let is_symmetric = nest.chance(40);
            let part = |nest: &mut Nest, range, is_lower| {
                nest.over(range, |nest, j| {
                    let (cell, range) = (nest.place("c", &[i, j]), Range::before(if is_lower { j } else { i }));
                    let mut block = nest.sum(&cell, add, range, |nest, k| {
                        term(nest, "c", [i, k], &if is_symmetric { [j, k] } else { [k, j] })
                    });
                    block.extend(is_lower.then(|| divide(nest, &cell, "c", j)));
                    block
                })
            };
            let lower = part(nest, Range::before(i), true);
            if is_symmetric { lower } else { [lower, part(nest, Range::starting(i, &n), false)].concat() }
        }
        // Shortest paths.
        2 => nest.band([&n, &n], |nest, [from, to]| {
            let (cell, term) = (nest.place("c", &[from, to]), term(nest, "c", [from, i], &[i, to]));
            vec![nest.update(&cell, add, term)]
        }),
        // A triangular solve, for one right side or for many.
        3 => {
            let cell = nest.place("v", &[i]);
            let block = nest.sum(&cell, add, solved(i), |nest, k| term(nest, "a", [i, k], &[k]));
            [block, vec![divide(nest, &cell, "a", i)]].concat()
        }
        _ => nest.across(&m, |nest, j| {
            let (cell, range) = (nest.place("c", &[i, j]), nest.pick(&[solved(i), solved(i), after(i)]));
            let block = nest.sum(&cell, add, range, |nest, k| term(nest, "a", [i, k], &[k, j]));
            [block, vec![divide(nest, &cell, "a", i)]].concat()
        }),
    })
}

fn stencils(nest: &mut Nest) -> Block {
    repeated(nest, 35, |nest| match nest.roll(10) {
        0..=3 => stencil(nest, "c", "c"),
        4..=7 => stencil(nest, "c", "a"),
        _ => [stencil(nest, "d", "c"), stencil(nest, "c", "d")].concat(),
    })
}

fn stencil(nest: &mut Nest, target: &'static str, source: &'static str) -> Block {
    let ([n, m, ..], form, is_flipped) = (nest.sizes.clone(), nest.roll(10), nest.chance(25));
    let margin = if form < 6 { nest.pick(&[1, 1, 1, 2]) } else { 0 };
    let [rows, columns] = [&n, &m].map(|size| Range::inner(size, margin, margin).reversed(nest.chance(10)));
    let body = |nest: &mut Nest, i: &Index, j: &Index| {
        let cell = nest.place(target, &[i, j]);
        if form >= 8 {
            let taps = ["2", "3", "3", "5", "min(q, 6)"];
            let [down, across] = [(); 2].map(|()| Range::whole(nest.pick(&taps)));
            return nest.reduce(&cell, "+", |nest, add| {
                nest.over(down, |nest, y| {
                    nest.over(across, |nest, x| {
                        let term = nest.load(source, &[&i.skewed(y), &j.skewed(x)]);
                        let term = term.apply("*", nest.load("b", &[y, x]));
                        add(nest, term)
                    })
                })
            });
        }
        let mut block = Vec::new();
        let mut total = nest.load(source, &[i, j]);
        if form == 7 {
            total = nest.builder.declare(&mut block, total);
        }
        for _ in 0..1 + nest.roll(4) {
            let [down, right] = [(); 2].map(|()| nest.builder.random.i64(-margin.max(1)..=margin.max(1)));
            let near = |index: &Index, offset| match form {
                6 if offset != 0 => index.clamped(offset),
                7 => Index::below(&index.size, Index { least: 1, ..index.clone() }.shifted(offset).text),
                _ => index.shifted(offset),
            };
            let (y, x) = (near(i, down), near(j, right));
            if form == 7 {
                let tests = [(&y, down), (&x, right)].map(|(index, offset)| match offset {
                    ..=0 => format!("{} >= 0", index.text),
                    _ => format!("{} < {}", index.text, index.size),
                });
                let add = Statement::new(format!("{total} += $"), [nest.load(source, &[&y, &x])]);
                block.push(Statement::line(format!("if {}", tests.join(" && "))).around(vec![add]));
            } else {
                total = total.apply(nest.pick(&["+", "+", "+", "-", "max"]), nest.load(source, &[&y, &x]));
            }
        }
        let total = nest.scaled(total);
        block.push(nest.set(&cell, total));
        block
    };
    match is_flipped {
        true => nest.over(columns, |nest, j| nest.over(rows, |nest, i| body(nest, i, j))),
        false => nest.over(rows, |nest, i| nest.over(columns, |nest, j| body(nest, i, j))),
    }
}

/// Sums and recurrences along the rows or the columns of a matrix.
fn sweeps(nest: &mut Nest) -> Block {
    let ([n, m, ..], (add, multiply), by_columns) = (nest.sizes.clone(), nest.operators(), nest.chance(50));
    let at = |i: &Index, j: &Index| if by_columns { [j.clone(), i.clone()] } else { [i.clone(), j.clone()] };
    let term = |nest: &mut Nest, i: &Index, j: &Index| match nest.roll(8) {
        0 => nest.load("u", &[i]).apply("-", nest.load("u", &[j])).apply(multiply, nest.load("w", &[j])),
        1 => nest.load("u", &[&i.skewed(j)]).apply(multiply, nest.load("w", &[j])),
        2 => nest.load("a", &at(i, j).each_ref()),
        _ => nest.load("a", &at(i, j).each_ref()).apply(multiply, nest.load("u", &[j])),
    };
    repeated(nest, 10, |nest| {
        nest.across(&n, |nest, i| {
            let (cell, range, form) = (nest.place("v", &[i]), nest.range(&m), nest.roll(10));
            let mut block = Vec::new();
            match form {
                0..=4 => block = nest.sum(&cell, add, range.clone(), |nest, j| term(nest, i, j)),
                5 | 6 => {
                    let start = nest.load("u", &[i]);
                    let running = nest.builder.declare(&mut block, start);
                    block.extend(nest.over(range.clone(), |nest, j| {
                        let next = nest.scaled(running.clone()).apply(add, term(nest, i, j));
                        let trace = nest.place("c", &at(i, j).each_ref());
                        vec![store(&running, next), nest.set(&trace, running.clone())]
                    }));
                    block.push(store(&cell, running));
                }
                7 => {
                    block = nest.over(Range::inner(&m, 1, 0), |nest, j| {
                        let row = i.shifted(nest.pick(&[0, 0, 1]));
                        let previous = nest.load("c", &at(&row, &j.shifted(-1)).each_ref());
                        let (cell, previous) = (nest.place("c", &at(i, j).each_ref()), nest.scaled(previous));
                        vec![nest.update(&cell, add, previous)]
                    })
                }
                _ => {
                    block = nest.over(range.clone(), |nest, j| {
                        let (other, own) = (nest.place("w", &[j]), term(nest, i, j));
                        let crossed = term(nest, j, i);
                        vec![nest.update(&cell, add, own), nest.update(&other, "+", crossed)]
                    })
                }
            }
            if form < 2 {
                block.extend(nest.over(range, |nest, j| {
                    let place = if form == 0 { nest.place("w", &[j]) } else { nest.place("c", &at(i, j).each_ref()) };
                    let term = nest.load("a", &at(i, j).each_ref()).apply("*", cell);
                    vec![nest.update(&place, "+", term)]
                }));
            }
            block
        })
    })
}

/// Products of polynomials and the like, which come back to each element along a diagonal.
fn diagonals(nest: &mut Nest) -> Block {
    let ([n, m, ..], (add, multiply), form) = (nest.sizes.clone(), nest.operators(), nest.roll(10));
    repeated(nest, 10, |nest| {
        nest.band([&n, &m], |nest, [i, j]| {
            let diagonal = if form < 3 { i.mirrored().skewed(j) } else { i.skewed(j) };
            let (cell, factor) = (nest.place("v", &[&diagonal]), nest.load("u", &[i]));
            let other = match nest.roll(8) {
                0 => nest.load("v", &[j]),
                1 => nest.load("v", &[&diagonal.shifted(1)]),
                2 => nest.load("a", &[i, j]),
                _ => nest.load("w", &[j]),
            };
            let term = factor.apply(multiply, other);
            vec![if nest.chance(85) { nest.update(&cell, add, term) } else { nest.set(&cell, term) }]
        })
    })
}

/// A nest that would gain from lockstep, with one dependence whose distance is near a number of lanes or of jammed rows.
fn distances(nest: &mut Nest) -> Block {
    let ([n, m, ..], form, by_columns) = (nest.sizes.clone(), nest.roll(4), nest.chance(40));
    let (far, is_ahead) = (nest.pick(&[1, 2, 2, 3, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32]), nest.chance(50));
    let at = |i: &Index, j: &Index| if by_columns { [j.clone(), i.clone()] } else { [i.clone(), j.clone()] };
    nest.over(Range::whole(&n), |nest, i| {
        let (own, other) = if is_ahead { (i.clone(), i.shifted(far)) } else { (i.shifted(far), i.clone()) };
        if form == 0 {
            let cell = nest.place("v", &[&own]);
            return nest.sum(&cell, "+", Range::whole(&m), |nest, j| {
                nest.load("a", &at(i, j).each_ref()).apply("*", nest.load("v", &[&other]))
            });
        }
        nest.over(Range::inner(&m, 1, 1), |nest, j| {
            let (cell, column) = (nest.place("c", &at(&own, j).each_ref()), j.shifted(nest.pick(&[-1, -1, 0, 1, 1])));
            let distant = nest.load("c", &at(&other, &column).each_ref());
            let near = nest.load(if form == 1 { "a" } else { "c" }, &at(&own, &j.shifted(-1)).each_ref());
            let value = nest.scaled(near).apply("+", distant);
            vec![nest.set(&cell, value)]
        })
    })
}

fn transpose(nest: &mut Nest) -> Block {
    let [n, m, p, _] = nest.sizes.clone();
    let copy = |nest: &mut Nest, to: [&Index; 2], source, from: [&Index; 2]| {
        let (cell, value) = (nest.place("c", &to), nest.load(source, &from));
        vec![if nest.chance(70) { nest.set(&cell, value) } else { nest.update(&cell, "+", value) }]
    };
    match nest.roll(10) {
        0 => nest.across(&n, |nest, i| {
            let range = nest.pick(&[Range::before(i), Range::starting(&i.shifted(1), &n), Range::whole(&n)]);
            nest.over(range, |nest, j| {
                let (one, other, mut block) = (nest.place("c", &[i, j]), nest.place("c", &[j, i]), Vec::new());
                let saved = nest.builder.declare(&mut block, one.clone());
                [block, vec![store(&one, other.clone()), store(&other, saved)]].concat()
            })
        }),
        1 => nest.band([&n, &m], |nest, [i, j]| copy(nest, [i, j], "c", [j, i])),
        2 => nest.band([&n, &m], |nest, [i, j]| copy(nest, [j, &i.mirrored()], "a", [i, j])),
        3 => nest.band([&n, &m, &p], |nest, [i, j, k]| copy(nest, [&k.folded(j), i], "a", [&i.folded(j), k])),
        4 => {
            let channels = nest.pick(&["2", "3", "4"]);
            nest.band([&n, &m], |nest, [i, j]| {
                nest.over(Range::whole(channels), |nest, k| copy(nest, [j, &i.folded(k)], "a", [i, &j.folded(k)]))
            })
        }
        5 | 6 => nest.band([&n, &m], |nest, [i, j]| copy(nest, [j, i], "a", [j, i])),
        _ => nest.band([&n, &m], |nest, [i, j]| copy(nest, [j, i], "a", [i, j])),
    }
}

/// Loops in a row, each of which reads what an earlier one wrote, or overwrites what it read, at some distance.
fn siblings(nest: &mut Nest) -> Block {
    let ([n, m, ..], depth, margin) = (nest.sizes.clone(), nest.roll(3), nest.pick(&[0, 0, 1]));
    let names: &[_] = if depth == 0 { &["u", "v", "w"] } else { &["a", "c", "d"] };
    let step = |nest: &mut Nest, position: usize, counters: &[&Index]| {
        let near = |nest: &mut Nest, name| {
            let offsets = [0, 0, 0, 0, 0, -1, 1];
            let subscripts: Vec<_> = counters.iter().map(|counter| counter.shifted(nest.pick(&offsets))).collect();
            nest.load(name, &Vec::from_iter(&subscripts))
        };
        let (source, other, (add, multiply)) = (names[position % 3], nest.pick(names), nest.operators());
        let value = near(nest, source).apply(nest.pick(&[add, multiply]), near(nest, other));
        let value = if nest.scalars.is_empty() { value } else { value.apply("-", nest.scalar()) };
        if position > 0 && nest.chance(20) {
            let total = nest.scalar();
            return vec![nest.update(&total, add, value)];
        }
        let cell = nest.place(names[(position + 1) % 3], counters);
        vec![nest.set(&cell, value)]
    };
    let range =
        |nest: &mut Nest, size| if nest.chance(80) { Range::inner(size, margin, margin) } else { nest.range(size) };
    let row = |nest: &mut Nest, position, outer: Option<&Index>| {
        let columns = range(nest, &m);
        nest.over(columns, |nest, j| step(nest, position, &Vec::from_iter(outer.into_iter().chain([j]))))
    };
    let positions = 0..nest.pick(&[2, 2, 2, 3, 3, 4]);
    repeated(nest, 15, |nest| match depth {
        0 => positions.flat_map(|position| row(nest, position, None)).collect(),
        1 => nest.across(&n, |nest, i| positions.flat_map(|position| row(nest, position, Some(i))).collect()),
        _ => {
            let whole = |position| {
                let rows = range(nest, &n);
                nest.over(rows, |nest, i| row(nest, position, Some(i)))
            };
            positions.flat_map(whole).collect()
        }
    })
}

/// Any statements in any tree of loops.
fn tangle(nest: &mut Nest) -> Block {
    fn branch(nest: &mut Nest, depth: usize) -> Block {
        let level = nest.counters.len();
        let size =
            if level > 0 && nest.chance(15) { nest.pick(&["2", "3", "4"]).into() } else { nest.sizes[level].clone() };
        nest.across(&size, |nest, _| {
            let mut block = if depth > 1 { branch(nest, depth - 1) } else { vec![nest.stray_statement()] };
            if nest.chance(25) {
                block.insert(0, nest.stray_statement());
            }
            if nest.chance(25) {
                block.push(nest.stray_statement());
            }
            if depth > 1 && nest.chance(20) {
                block.extend(branch(nest, 1));
            }
            block
        })
    }
    let depth = nest.pick(&[1, 2, 2, 2, 3, 3, 3, 4]);
    branch(nest, depth)
}
