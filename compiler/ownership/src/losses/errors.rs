//! What an error value is. This is the only place that knows.

use co_mir::types::{Type, TypeKind};
use co_mir::{Call, Callee, Function, FunctionKind, Local, Program, Rvalue, StatementKind};
use rustc_hash::FxHashSet;

use super::regions::{Base, Region};

/// An error value is an `io.Error` that any call gives, or the error of a call that may fail and is not handled. It may be
/// optional, and may be in a tuple.
pub struct Errors<'a> {
    program: &'a Program,
    /// The optional types in which the errors of unhandled calls come.
    unhandled: FxHashSet<Type>,
    /// The results of the function literals that hand on such an error. They have no way to declare that they fail.
    handed_on: FxHashSet<Type>,
}

fn callee<'a>(program: &'a Program, call: &Call) -> Option<&'a Function> {
    if let Callee::Function(id) = call.callee { Some(&program.functions[id]) } else { None }
}

impl<'a> Errors<'a> {
    pub fn new(program: &'a Program) -> Self {
        let results =
            program.functions.iter().filter(|it| it.header.kind == FunctionKind::Unhandled).map(|it| it.result());
        let unhandled = results.map(|ty| program.types.field(ty, 1).unwrap_or(ty)).collect();
        let hands_on = |literal: &&Function| {
            literal.blocks.iter().flat_map(|block| &block.statements).any(|statement| {
                let StatementKind::Assign(_, Rvalue::Call(call)) = &statement.kind else { return false };
                callee(program, call)
                    .is_some_and(|it| it.header.kind == FunctionKind::Unhandled && it.result() == literal.result())
            })
        };
        let literals = program.functions.iter().filter(|it| it.header.parent().is_some());
        Errors { program, unhandled, handed_on: literals.filter(hands_on).map(Function::result).collect() }
    }

    pub fn may_be_in(&self, ty: Type) -> bool {
        let mut found = false;
        self.find(ty, Base::Local(Local::RESULT).into(), true, &mut |_| found = true);
        found
    }

    /// Where the error values lie in a call's result, which has type `ty` and is at `region`.
    pub fn of_call(&self, call: &Call, ty: Type, region: Region, found: &mut impl FnMut(Region)) {
        let callee = callee(self.program, call);
        let may_be_literal = callee.is_none_or(|it| it.header.parent().is_some());
        if callee.is_some_and(|it| it.header.kind == FunctionKind::Unhandled)
            || (may_be_literal && self.handed_on.contains(&ty))
        {
            found(self.program.types.field(ty, 1).map_or(region, |_| region.field(1)));
        } else {
            self.find(ty, region, false, found);
        }
    }

    fn find(&self, ty: Type, region: Region, is_any: bool, found: &mut impl FnMut(Region)) {
        let types = &self.program.types;
        let error = types.declared(types.base(types.payload(ty).unwrap_or(ty)));
        if error.is_some_and(|error| error.is_error) || is_any && self.unhandled.contains(&ty) {
            found(region);
        } else if let TypeKind::Tuple(parts) = types.kind(ty) {
            parts.iter().enumerate().for_each(|(index, &part)| self.find(part, region.field(index), is_any, found));
        }
    }
}
