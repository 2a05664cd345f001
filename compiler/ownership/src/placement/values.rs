//! The locals that have one value for the whole call.

use co_mir::types::Type;
use co_mir::{Access, BinaryOp, Constant, Function, Local, Offset, Operand, Part, Projection, Rvalue, StatementKind};
use co_syntax::Packed;
use index_vec::IndexVec;

use super::size::Count;

/// How many definitions one question may look through.
pub const MOST_LINKS: u32 = 8;

#[derive(Clone, Copy)]
pub enum Definition<'a> {
    Unassigned,
    /// The argument at this position.
    Parameter(usize),
    Once(&'a Rvalue),
    /// Assigned in several places, or open to writes through its address.
    Varies,
}

pub struct Values<'a> {
    function: &'a Function,
    pub definitions: IndexVec<Local, Definition<'a>>,
}

impl<'a> Values<'a> {
    pub fn new(function: &'a Function) -> Self {
        let mut definitions: IndexVec<Local, _> = function.locals.iter().map(|_| Definition::Unassigned).collect();
        for (position, parameter) in function.parameters().enumerate() {
            definitions[parameter] = Definition::Parameter(position);
        }
        for statement in function.blocks.iter().flat_map(|block| &block.statements) {
            statement.kind.for_each_place(|place, access| {
                let Some(local) = place.root_local().filter(|_| place.projections.first() != Some(&Projection::Deref))
                else {
                    return;
                };
                definitions[local] = match (access, definitions[local], &statement.kind) {
                    (Access::Read | Access::Move, same, _) => same,
                    // A view that follows its array keeps its length, which is all that is asked of a view here.
                    (Access::Modify, same, StatementKind::Assign(_, Rvalue::Reserve { keep, .. }))
                        if keep.contains(&local) =>
                    {
                        same
                    }
                    (Access::Write, Definition::Unassigned, StatementKind::Assign(_, value))
                        if place.projections.is_empty() =>
                    {
                        Definition::Once(value)
                    }
                    (Access::Write | Access::Borrow | Access::Modify | Access::Discard, ..) => Definition::Varies,
                };
            });
        }
        Values { function, definitions }
    }

    pub fn count(&self, operand: &Operand) -> Option<Count> {
        self.evaluate(operand, MOST_LINKS)
    }

    fn evaluate(&self, operand: &Operand, links: u32) -> Option<Count> {
        if let Operand::Constant(Constant::Int(Packed(value)), _) = *operand {
            return i64::try_from(value).ok().map(Count::from);
        }
        let (local, links) = (operand.place()?.as_local()?, links.checked_sub(1)?);
        let value = match self.definitions[local] {
            Definition::Once(value) => value,
            Definition::Parameter(position) => return Some(Count::parameter(position)),
            Definition::Unassigned | Definition::Varies => return None,
        };
        // Narrower types wrap, so only their constants are taken.
        let is_wide = [Type::INT, Type::UINT].contains(&self.function.locals[local].ty);
        match value {
            Rvalue::Use(operand) => self.evaluate(operand, links),
            Rvalue::Convert(operand) if is_wide => self.evaluate(operand, links),
            Rvalue::Part(view, Part::LEN) => self.length(view.as_local()?, links),
            Rvalue::Binary(op, left, right) if is_wide => {
                let (left, right) = (self.evaluate(left, links)?, self.evaluate(right, links)?);
                match op {
                    BinaryOp::Add => left.plus(right),
                    BinaryOp::Subtract => left.minus(right),
                    BinaryOp::Multiply => left.times(right),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// The local that first held a value, which has come by copies or as the length of a view.
    pub fn first_holder(&self, operand: &Operand) -> Option<Local> {
        let before = |&local: &Local| match self.definitions[local] {
            Definition::Once(Rvalue::Use(operand)) => operand.place()?.as_local(),
            Definition::Once(Rvalue::Part(view, Part::LEN)) => match self.definitions[view.as_local()?] {
                Definition::Once(Rvalue::View { words, .. }) => Operand::from(length_in(words)?).place()?.as_local(),
                _ => None,
            },
            _ => None,
        };
        std::iter::successors(operand.place()?.as_local(), before).take(MOST_LINKS as usize).last()
    }

    fn length(&self, view: Local, links: u32) -> Option<Count> {
        let Definition::Once(value) = self.definitions[view] else { return None };
        let length = match value {
            Rvalue::View { words, .. } => return self.evaluate(&length_in(words)?.into(), links),
            Rvalue::Use(Operand::Constant(Constant::Text(text), _)) => text.len(),
            Rvalue::Use(Operand::Constant(Constant::Borrowed(array, _), _)) => {
                let Constant::Aggregate(elements) = &**array else { return None };
                elements.len()
            }
            _ => return None,
        };
        Some(Count::from(length as i64))
    }
}

/// The length among the words of a view with one axis. A view with more axes has more words.
fn length_in(words: &[Offset]) -> Option<Offset> {
    if let [length] | [length, _] = *words { Some(length) } else { None }
}
