//! Ways out of the loop or of an iteration, and arrays that end before the loop's range does.

use super::extremes::payload;
use crate::kernels::tree::{Expression, Statement, Type};
use crate::vectors::arrays::Extent;
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{not, otherwise};

pub fn any(sweep: &mut Sweep) -> Block {
    match sweep.roll(20) {
        0..=3 => short_array(sweep),
        4 | 5 => {
            let mut block = vec![Statement::when(sweep.common(), vec![Statement::line("continue")])];
            block.extend(super::store(sweep));
            block
        }
        6 => {
            sweep.may_panic = true;
            vec![Statement::new("assert($)", [not(sweep.rare())])]
        }
        7 => vec![Statement::when(not(sweep.rare()), sweep.scope(super::store)), otherwise(leave(sweep))],
        8 => {
            let first = Statement::when(sweep.rare(), leave(sweep));
            vec![first, Statement::new("else if $", [sweep.rare()]).around(leave(sweep))]
        }
        _ => vec![Statement::when(sweep.rare(), leave(sweep))],
    }
}

pub fn leave(sweep: &mut Sweep) -> Block {
    let mut block: Block = (0..sweep.pick(&[0, 1, 1, 1, 2])).map(|_| payload(sweep)).collect();
    if sweep.chance(15) {
        block.extend(sweep.scope(super::store));
    }
    let panics = sweep.chance(10);
    sweep.may_panic |= panics;
    let ways: &[_] = if panics { &["panic(@)", "panic(\"stop\")"] } else { &["break", "break", "return"] };
    block.push(Statement::line(sweep.pick(ways)));
    block
}

fn short_array(sweep: &mut Sweep) -> Block {
    let (ty, is_written) = (sweep.builder.input_type(), sweep.chance(30));
    let name = sweep.name(if is_written { "brief" } else { "short" }, ty, Extent::Short);
    let element = Expression::atom(ty, format!("{name}[#]"));
    let is_loose = sweep.departs();
    sweep.may_panic |= is_loose;
    let (inside, outside) = if is_loose { ("<=", ">") } else { ("<", ">=") };
    let [inside, outside] = [inside, outside].map(|it| Expression::atom(Type::Bool, format!("(# {it} {name}.len)")));
    let access = if is_written { Statement::assign(&element, sweep.value(ty)) } else { sweep.consume(element.clone()) };
    let is_high = element.clone().compare(">", sweep.level(ty, 50));
    match sweep.roll(7) {
        0 | 1 => vec![Statement::when(inside, vec![access])],
        2 => vec![Statement::when(outside.apply("||", is_high), leave(sweep)), access],
        3 => vec![Statement::when(inside.apply("&&", is_high), leave(sweep))],
        4 => {
            let value = inside.select(element, sweep.operand(ty));
            vec![sweep.consume(value)]
        }
        _ => vec![Statement::when(outside, leave(sweep)), access],
    }
}
