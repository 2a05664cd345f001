//! The locals that have one value for the whole call.

use co_mir::types::Type;
use co_mir::{Access, BinaryOp, Constant, Function, Local, Offset, Operand, Projection, Rvalue, StatementKind};
use index_vec::IndexVec;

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

    pub fn constant(&self, offset: Offset) -> Option<i64> {
        self.evaluate(&offset.into(), MOST_LINKS)
    }

    fn evaluate(&self, operand: &Operand, links: u32) -> Option<i64> {
        if let Operand::Constant(Constant::Int(value), _) = operand {
            return i64::try_from(*value).ok();
        }
        let (local, links) = (operand.place()?.as_local()?, links.checked_sub(1)?);
        let Definition::Once(value) = self.definitions[local] else { return None };
        // Narrower types wrap, so only their constants are taken.
        let is_wide = [Type::INT, Type::UINT].contains(&self.function.locals[local].ty);
        match value {
            Rvalue::Use(operand) => self.evaluate(operand, links),
            Rvalue::Convert(operand) if is_wide => self.evaluate(operand, links),
            Rvalue::Binary(op, left, right) if is_wide => {
                let (left, right) = (self.evaluate(left, links)?, self.evaluate(right, links)?);
                match op {
                    BinaryOp::Add => left.checked_add(right),
                    BinaryOp::Subtract => left.checked_sub(right),
                    BinaryOp::Multiply => left.checked_mul(right),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}
