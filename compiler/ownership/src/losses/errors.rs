//! What an error value is. This is the only place that knows.

use co_mir::types::{Type, TypeKind};
use co_mir::{Call, Callee, FunctionKind, Local, Program};
use rustc_hash::FxHashSet;

use super::regions::{Base, Region};

/// An error value is an `io.Error` that any call gives, or the error of a call that may fail and is not handled. It may be
/// optional, and may be in a tuple.
pub struct Errors<'a> {
    program: &'a Program,
    /// The optional types in which the errors of unhandled calls come.
    unhandled: FxHashSet<Type>,
}

impl<'a> Errors<'a> {
    pub fn new(program: &'a Program) -> Self {
        let results =
            program.functions.iter().filter(|it| it.header.kind == FunctionKind::Unhandled).map(|it| it.result());
        Errors { program, unhandled: results.map(|ty| program.types.field(ty, 1).unwrap_or(ty)).collect() }
    }

    pub fn may_be_in(&self, ty: Type) -> bool {
        let mut found = false;
        self.find(ty, Base::Local(Local::RESULT).into(), true, &mut |_| found = true);
        found
    }

    /// Where the error values lie in a call's result, which has type `ty` and is at `region`.
    pub fn of_call(&self, call: &Call, ty: Type, region: Region, found: &mut impl FnMut(Region)) {
        match call.callee {
            Callee::Function(callee) if self.program.functions[callee].header.kind == FunctionKind::Unhandled => {
                found(self.program.types.field(ty, 1).map_or(region, |_| region.field(1)))
            }
            _ => self.find(ty, region, false, found),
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
