//! Compress, expand, and filters that append.

use crate::kernels::tree::{Expression, INT, Statement, Type};
use crate::vectors::arrays::{Extent, PLAIN};
use crate::vectors::headers::at;
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{counter, otherwise, set};

pub fn any(sweep: &mut Sweep) -> Block {
    match sweep.roll(20) {
        0..=2 => expand(sweep),
        3..=6 => append(sweep),
        7 => comprehension(sweep),
        8 | 9 => in_place(sweep),
        10 | 11 => vec![Statement::when(sweep.common(), compress(sweep, "kept")), otherwise(compress(sweep, "rest"))],
        12 => {
            let (ty, keep) = (sweep.ty, sweep.common());
            let (name, cursor) = sweep.cursor("kept", ty, 1, 0);
            let step = Statement::new(format!("{cursor} += $"), [keep.to(cursor.ty)]);
            vec![Statement::assign(format!("{name}[{cursor}]"), sweep.value(ty)), step]
        }
        _ => vec![Statement::when(sweep.common(), compress(sweep, "kept"))],
    }
}

fn item(sweep: &mut Sweep) -> Expression {
    match sweep.roll(6) {
        0 => counter().to(sweep.pick(&[INT, Type::Signed(32)])),
        1 | 2 => sweep.value(sweep.ty),
        _ => sweep.builder.leaf(),
    }
}

fn compress(sweep: &mut Sweep, role: &'static str) -> Block {
    let (value, steps_first) = (item(sweep), sweep.chance(20));
    let (start, subscript) = match steps_first {
        true => sweep.pick(&[(-1, ""), (0, " - 1")]),
        false => (sweep.pick(&[0, 0, 0, 0, 3]), ""),
    };
    let step = if sweep.departs() { 2 } else { 1 };
    let (name, cursor) = sweep.cursor(role, value.ty, step, start);
    let mut block = vec![Statement::assign(format!("{name}[{cursor}{subscript}]"), value)];
    if sweep.chance(20) {
        let value = item(sweep);
        let twin = sweep.name("twin", value.ty, Extent::Cursor(step));
        block.push(Statement::assign(format!("{twin}[{cursor}{subscript}]"), value));
    }
    block.insert(if steps_first { 0 } else { block.len() }, Statement::line(format!("{cursor} += {step}")));
    if sweep.chance(12) {
        let is_full = Expression::atom(Type::Bool, format!("({cursor} >= {name}.len)"));
        block.insert(sweep.pick(&[0, block.len()]), Statement::when(is_full, vec![Statement::line("break")]));
    }
    block
}

fn in_place(sweep: &mut Sweep) -> Block {
    let (ty, role, mut block) = (sweep.ty, sweep.output_role(), Block::new());
    // A cursor that starts ahead overwrites elements before they are read.
    let start = if sweep.departs() { sweep.margin + 2 } else { 0 };
    let (name, cursor) = (sweep.name(role, ty, PLAIN), sweep.accumulator(Expression::constant(INT, start)));
    let element = sweep.near(role, ty, 0);
    let x = if sweep.chance(50) { sweep.share(&mut block, element) } else { element };
    let keep = match sweep.roll(6) {
        0 => sweep.common(),
        1 => x.clone().compare("!=", sweep.near(role, ty, -1)),
        2 => Expression::atom(Type::Bool, format!("({cursor} == 0 || {x} != {name}[{cursor} - 1])")),
        _ => x.clone().compare(sweep.builder.comparison(), sweep.invariant("middle", ty, "middle()")),
    };
    sweep.may_panic |= start > 0;
    let body = vec![Statement::assign(format!("{name}[{cursor}]"), x), Statement::line(format!("{cursor} += 1"))];
    block.push(Statement::when(keep, body));
    block
}

fn expand(sweep: &mut Sweep) -> Block {
    let ty = sweep.builder.input_type();
    let ((name, cursor), place) = (sweep.cursor("source", ty, 1, 0), sweep.output(ty));
    let body =
        vec![set(&place, Expression::atom(ty, format!("{name}[{cursor}]"))), Statement::line(format!("{cursor} += 1"))];
    let mut block = vec![Statement::when(sweep.common(), body)];
    if sweep.chance(40) {
        block.push(otherwise(vec![set(&place, sweep.operand(ty))]));
    }
    block
}

fn append(sweep: &mut Sweep) -> Block {
    let value = item(sweep);
    let ty = value.ty;
    let room = sweep.pick(&["0", "0", "n", "n", "n / 2", "9"]);
    let list = if sweep.chance(40) {
        sweep.builder.parameter(&format!("filtered_{ty}"), format!("mut&[{ty}]"), format!("&list_{ty}"));
        sweep.before.push(format!("renew(&list_{ty}, {room})"));
        sweep.after.push(format!("keep_all(list_{ty}, \"list\")"));
        format!("filtered_{ty}")
    } else {
        let name = format!("list{}", sweep.builder.kernel.body.len());
        let declaration =
            if room == "0" { format!("var {name} [{ty}]") } else { format!("{name} = alloc({ty}, {room})") };
        sweep.builder.kernel.body.push(Statement::line(declaration));
        sweep.epilogue.push(Statement::line(format!("keep_all({name}, \"list\")")));
        name
    };
    let mut body = vec![Statement::new(format!("{list}.append($)"), [value])];
    if sweep.departs() {
        body.push(Statement::new(format!("{list}.append($)"), [Expression::atom(INT, format!("{list}.len")).to(ty)]));
    }
    vec![Statement::when(sweep.common(), body)]
}

/// It is a loop of its own, so it follows the loop that it is drawn for.
fn comprehension(sweep: &mut Sweep) -> Block {
    let values = std::mem::take(&mut sweep.builder.values);
    let (value, keep) = (item(sweep), sweep.common());
    sweep.builder.values = values;
    let text = format!("keep_all([$ for i in {}..n if $], \"list\")", sweep.margin);
    sweep.epilogue.extend(at(&[Statement::new(text, [value, keep])], "i"));
    super::store(sweep)
}
