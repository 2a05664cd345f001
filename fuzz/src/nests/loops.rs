//! The ranges of loops, and the ways to spell a loop.

use super::arrays::Layout;
use super::index::{Index, plus};
use super::nest::{Block, Nest};
use crate::kernels::tree::{Expression, Statement, print_block};

#[derive(Clone)]
pub struct Range {
    low: String,
    /// Not included.
    high: String,
    /// What is known of the counter.
    values: Index,
    is_reversed: bool,
}

impl Range {
    pub fn whole(size: &str) -> Range {
        Range::inner(size, 0, 0)
    }

    /// Without some iterations at each end.
    pub fn inner(size: &str, least: i64, slack: i64) -> Range {
        let values = Index { least, slack, ..Index::below(size, "") };
        Range { low: least.to_string(), high: values.limit(), values, is_reversed: false }
    }

    pub fn before(end: &Index) -> Range {
        Range { high: end.text.clone(), ..Range::inner(&end.size, 0, end.slack + 1) }
    }

    pub fn starting(start: &Index, size: &str) -> Range {
        Range { low: start.text.clone(), ..Range::inner(size, start.least, 0) }
    }

    pub fn reversed(self, is_reversed: bool) -> Range {
        Range { is_reversed, ..self }
    }
}

impl Nest<'_> {
    /// Mostly the whole size.
    pub fn range(&mut self, size: &str) -> Range {
        let is_bent = self.chance(10) || self.departs();
        let range = match (self.builder.random.choice(self.counters.clone()).filter(|_| is_bent), self.roll(9)) {
            (Some(outer), 0 | 1) => Range::before(&outer.shifted(self.pick(&[0, 1]))),
            (Some(outer), 2 | 3) => Range::starting(&outer.shifted(self.pick(&[0, 1])), size),
            (Some(outer), 4) => Range { high: format!("{size} - {}", outer.text), ..Range::whole(size) },
            (Some(outer), 5) => {
                let skewed = Range::starting(&outer, &format!("{} + {size}", outer.size));
                Range { high: format!("{} + {size}", outer.text), ..skewed }
            }
            (Some(outer), 6) => {
                let [low, high] = [-1, 1].map(|sign| plus(&outer.text, sign * self.pick(&[1, 3, 30])));
                Range { low: format!("max({low}, 0)"), high: format!("min({high}, {size})"), ..Range::whole(size) }
            }
            _ if is_bent => Range::inner(size, self.pick(&[0, 1, 1, 2]), self.pick(&[0, 1])),
            _ => Range::whole(size),
        };
        range.reversed(self.chance(4) || self.departs())
    }

    /// A loop for each size, in any order. `body` gets the counters in the order of the sizes.
    pub fn band<const N: usize>(&mut self, sizes: [&str; N], body: impl Fn(&mut Nest, [&Index; N]) -> Block) -> Block {
        let mut order: [usize; N] = std::array::from_fn(|position| position);
        if self.chance(50) {
            self.builder.random.shuffle(&mut order);
        }
        let outside = self.counters.len();
        self.open(&order.map(|position| sizes[position]), &|nest| {
            let mut counters = nest.counters[outside..].to_vec();
            order.iter().zip(&nest.counters[outside..]).for_each(|(&at, counter)| counters[at] = counter.clone());
            body(nest, std::array::from_fn(|position| &counters[position]))
        })
    }

    fn open(&mut self, sizes: &[&str], body: &dyn Fn(&mut Nest) -> Block) -> Block {
        let [size, rest @ ..] = sizes else { return body(self) };
        self.across(size, |nest, _| nest.open(rest, body))
    }

    pub fn across(&mut self, size: &str, body: impl FnOnce(&mut Nest, &Index) -> Block) -> Block {
        let range = self.range(size);
        self.over(range, body)
    }

    pub fn over(&mut self, range: Range, body: impl FnOnce(&mut Nest, &Index) -> Block) -> Block {
        let text = self.name(["i", "j", "k", "l"][self.counters.len() % 4]);
        let counter = Index { text, ..range.values.clone() };
        self.counters.push(counter.clone());
        let sizes: Vec<_> = self.counters.iter().map(|counter| format!("({})", counter.size)).collect();
        let mut block = body(self, &counter);
        if block.iter().all(|statement| !statement.text.starts_with("for ")) {
            self.work.insert(sizes.join(" * "));
        }
        if self.departs() {
            let position = self.builder.random.usize(..=block.len());
            block.insert(position, self.stray_statement());
        }
        self.counters.pop();
        self.spell(&range, &counter, block)
    }

    fn spell(&mut self, range: &Range, counter: &Index, mut block: Block) -> Block {
        let (Range { low, high, is_reversed, .. }, i) = (range, &counter.text);
        let (last, direction) = (plus(high, -1), if *is_reversed { "reverse " } else { "" });
        let is_whole = low == "0" && *high == counter.size && counter.slack == 0;
        let part = if self.chance(20) { self.name_part(counter, &mut block) } else { None };
        let header = match (part, self.roll(20)) {
            (Some((array, binding)), 0..12) if is_whole => format!("for {direction}{i}, {binding} in {array}[:{high}]"),
            (part, form) => {
                if let Some((array, binding)) = part {
                    let (name, sign) = binding.strip_prefix('&').map_or((&*binding, ""), |name| (name, "&"));
                    block.insert(0, Statement::line(format!("{name} = {sign}{array}[{i}]")));
                }
                match form {
                    0 | 1 if *is_reversed => format!("for {i} = {last}; {i} >= {low}; {i}--"),
                    0 | 1 => format!("for {i} = {low}; {i} < {high}; {i}++"),
                    2 | 3 => format!("for {direction}{i} in {low}..={last}"),
                    4 | 5 => {
                        let (start, test, step) = match is_reversed {
                            true => (&last, format!(">= {low}"), "--"),
                            false => (low, format!("< {high}"), "++"),
                        };
                        block.push(Statement::line(format!("{i}{step}")));
                        let repeat = Statement::line(format!("for {i} {test}")).around(block);
                        return vec![Statement::line(format!("var {i} = {start}")), repeat];
                    }
                    _ if self.departs() && self.chance(30) => format!("for {i} in ({low}..{high}).by(2)"),
                    _ => format!("for {direction}{i} in {low}..{high}"),
                }
            }
        };
        vec![Statement::line(header).around(block)]
    }

    /// Has the block use a name for an array's row or element at the counter. Gives the array, and how to bind the name.
    fn name_part(&mut self, counter: &Index, block: &mut Block) -> Option<(&'static str, String)> {
        let (text, part, i) = (print_block(block, 0), self.name("part"), &counter.text);
        self.arrays.iter_mut().find_map(|array| {
            let (name, is_written) = (array.name, array.is_written);
            let (old, new, sign) = match array.layout {
                Layout::Field | Layout::Records => return None,
                _ if array.is_vector() && is_written => (format!("{name}[{i}]"), format!("(*{part})"), "&"),
                _ if array.is_vector() => (format!("{name}[{i}]"), part.clone(), ""),
                Layout::Flat => return None,
                Layout::Rows => (format!("{name}[{i}]["), format!("{part}["), "&"),
                _ => (format!("{name}[{i}, "), format!("{part}["), ""),
            };
            text.contains(&old).then(|| {
                array.reach(counter);
                array.is_written |= sign == "&";
                replace(block, &old, &new);
                (name, format!("{sign}{part}"))
            })
        })
    }
}

fn replace(block: &mut Block, old: &str, new: &str) {
    fn replace_in(operands: &mut [Expression], old: &str, new: &str) {
        for operand in operands {
            operand.text = operand.text.replace(old, new);
            replace_in(&mut operand.operands, old, new);
        }
    }
    for statement in block {
        statement.text = statement.text.replace(old, new);
        replace_in(&mut statement.operands, old, new);
        replace(&mut statement.body, old, new);
    }
}
