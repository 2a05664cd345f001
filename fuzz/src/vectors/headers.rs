//! Puts a loop around a body: its range, its direction, its counter, and copies of the body as if unrolled by hand.

use super::arrays::{Array, Extent, PLAIN};
use super::sweep::{Block, Sweep};
use super::values::not;
use crate::kernels::tree::{Expression, INT, Statement, print_block};

fn rewrite(block: &[Statement], edit: &dyn Fn(&str) -> String) -> Block {
    fn expressions(operands: &[Expression], edit: &dyn Fn(&str) -> String) -> Vec<Expression> {
        let one =
            |it: &Expression| Expression { text: edit(&it.text), operands: expressions(&it.operands, edit), ..*it };
        operands.iter().map(one).collect()
    }
    let one = |it: &Statement| Statement {
        text: edit(&it.text),
        operands: expressions(&it.operands, edit),
        body: rewrite(&it.body, edit),
    };
    block.iter().map(one).collect()
}

/// `subscript` is the position where that stands alone in brackets, and may be of any type.
fn spell(block: &[Statement], subscript: &str, position: &str, counter: &str) -> Block {
    rewrite(block, &|text| text.replace("[#]", &format!("[{subscript}]")).replace('#', position).replace('@', counter))
}

pub fn at(block: &[Statement], index: &str) -> Block {
    let grouped = if index.contains(' ') { format!("({index})") } else { index.into() };
    spell(block, index, &grouped, &grouped)
}

impl Sweep<'_> {
    pub fn loops(&mut self, body: Block) -> Block {
        self.adopt_inputs();
        let (text, first, end) = (print_block(&body, 0), self.margin, self.end());
        let header = match self.roll(if text.contains('@') { 48 } else { 40 }) {
            0..=3 => format!("for reverse i in {first}..{end}"),
            4 => format!("for i = {end} - 1; i >= {first}; i--"),
            5 => format!("for i = {first}; i < {end}; i++"),
            6 => format!("for i in {first}..={end} - 1"),
            7 if self.departs() => format!("for i in ({first}..{end}).by(2)"),
            8..=10 if !text.contains("continue") => return self.while_loop(body, &end),
            11 | 12 => {
                let ty = self.pick(&["i32", "i32", "u32", "uint"]);
                let header = format!("for i in {ty}({first})..{ty}(max({end}, 0))");
                return vec![Statement::line(header).around(spell(&body, "i", "int(i)", "int(i)"))];
            }
            13..=15 if text.lines().count() <= 8 => return self.unrolled(&body, &end),
            16..=19 if first == 0 => return self.over_elements(body),
            20 | 40.. => {
                let base = self.invariant("base", INT, "base(n)");
                let direction = self.pick(&["", "", "", "reverse "]);
                let header = format!("for {direction}i in {base} + {first}..{base} + {end}");
                let position = format!("i - {base}");
                return vec![Statement::line(header).around(spell(&body, &position, &format!("({position})"), "i"))];
            }
            _ => format!("for i in {first}..{end}"),
        };
        vec![Statement::line(header).around(at(&body, "i"))]
    }

    /// `n`, or the same from the length of an array.
    fn end(&mut self) -> String {
        let ends = self.arrays.iter().filter(|array| array.least == 0).filter_map(|array| match array.extent {
            PLAIN => Some(format!("{}.len", array.name)),
            Extent::Positions { scale: 1, extra } => Some(format!("{}.len - {extra}", array.name)),
            Extent::Positions { scale, extra: 0 } => Some(format!("{}.len / {scale}", array.name)),
            _ => None,
        });
        let ends: Vec<_> = ends.collect();
        if ends.is_empty() || self.chance(40) { "n".into() } else { self.pick(&ends) }
    }

    /// Its counter outlives it.
    fn while_loop(&mut self, mut body: Block, end: &str) -> Block {
        let is_backward = self.chance(20);
        let start = if is_backward { "n - 1".into() } else { self.margin.to_string() };
        let index = self.builder.result(Expression::atom(INT, start)).text;
        let test = if is_backward { format!("for {index} >= {}", self.margin) } else { format!("for {index} < {end}") };
        body.push(Statement::line(format!("{index}{}", if is_backward { "--" } else { "++" })));
        self.builder.values.clear();
        let header =
            if self.chance(60) { Statement::new(test + " && $", [not(self.rare())]) } else { Statement::line(test) };
        at(&[header.around(body)], &index)
    }

    fn over_elements(&mut self, body: Block) -> Block {
        let is_fit = |array: &&Array| array.extent == PLAIN && array.least == 0 && array.is_numeric();
        let Some(array) = self.builder.random.choice(Vec::from_iter(self.arrays.iter().filter(is_fit))) else {
            return vec![Statement::line("for i in 0..n").around(at(&body, "i"))];
        };
        let (name, (binding, item)) =
            (array.name.clone(), if array.is_written() { ("&item", "*item") } else { ("item", "item") });
        let body = rewrite(&body, &|text| text.replace(&format!("{name}[#]"), item));
        let direction = self.pick(&["", "", "", "", "reverse "]);
        vec![Statement::line(format!("for {direction}i, {binding} in {name}")).around(at(&body, "i"))]
    }

    fn unrolled(&mut self, body: &[Statement], end: &str) -> Block {
        let (count, first) = (self.pick(&[2, 2, 3, 4, 4, 5, 8]), self.margin);
        let (header, start) = match self.roll(4) {
            0 => (format!("for i in 0..({end} - {first}) / {count}"), format!("{count} * i + {first}")),
            1 => (format!("for i = {first}; i + {count} <= {end}; i += {count}"), "i".into()),
            2 if self.chance(40) => {
                self.may_panic = true;
                (format!("for i in ({first}..{end}).by({count})"), "i".into())
            }
            _ => (format!("for i in ({first}..{end} - {}).by({count})", count - 1), "i".into()),
        };
        let index = |lane| format!("{start} + {lane}").replace(" + 0", "");
        let mut copies: Vec<_> = (0..count).map(|lane| at(body, &index(lane))).collect();
        let odd = self.builder.random.usize(1..count);
        match self.roll(16) {
            0 => copies.swap(odd, odd - 1),
            1 => copies[odd] = copies[odd - 1].clone(),
            2 => drop(copies.remove(odd)),
            3 | 4 => {
                let (old, new) =
                    self.pick(&[(" + $", " - $"), (" < ", " <= "), (" > ", " >= "), ("+= ", "-= "), ("(3)", "(5)")]);
                copies[odd] = rewrite(&copies[odd], &|text| text.replace(old, new));
            }
            _ => {}
        }
        let mut loops = vec![Statement::line(header).around(copies.concat())];
        if self.chance(30) {
            let header = format!("for i in n - (n - {first}) % {count}..n");
            loops.push(Statement::line(header).around(at(body, "i")));
        }
        loops
    }
}
