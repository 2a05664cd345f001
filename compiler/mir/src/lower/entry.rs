//! The function that a program starts in.

use co_syntax::Span;

use super::Context;
use super::builder::{Builder, copy, integer};
use super::global_order::GlobalOrder;
use super::glue::generated_header;
use crate::types::{Type, TypeKind};
use crate::{
    Call, Callee, Constant, Function, FunctionId, Global, Local, Offset, Operand, Part, Place, Projection, Rvalue,
    StatementKind, TerminatorKind,
};

fn call(function: FunctionId) -> Rvalue {
    Rvalue::Call(Call::new(Callee::Function(function), Vec::new()))
}

pub fn build(context: &mut Context, main_id: FunctionId, main: &Function, order: &GlobalOrder) -> Function {
    let span = main.header.span;
    let mut builder = Builder::new(context, generated_header("program.entry".into(), span), Type::INT);
    for &(global, initializer) in &order.initialized {
        builder.assign(global, call(initializer), builder.context.globals[global].span);
    }
    let returned = builder.compute(call(main_id), main.result(), span);
    let has_status = builder.types().integer(main.result()).is_some();
    builder.assign(Local::RESULT, Rvalue::Use(if has_status { copy(returned) } else { integer(0, Type::INT) }), span);
    for &global in &order.dropped {
        let Global { ty, span, .. } = builder.context.globals[global];
        if order.drops_run_code {
            // A later `drop` method may still read this global, and must not find freed memory there.
            let remains = builder.remains(global.into(), ty, span);
            builder.overwrite(Place::from(global), remains, span);
        } else {
            builder.emit(StatementKind::Drop(global.into()), span);
        }
    }
    builder.terminate(TerminatorKind::Return, span);
    builder.finish()
}

impl Builder<'_, '_> {
    /// What a dropped global holds: zeros, except for the references and functions, which must never be null.
    fn remains(&mut self, global: Place, ty: Type, span: Span) -> Operand {
        if !self.has_required_pointer(ty) {
            return Operand::Constant(Constant::Zeroed, ty);
        }
        let remains = self.local(None, ty, span);
        self.assign(remains, Rvalue::Use(Operand::Copy(global)), span);
        self.zero_all_but_pointers(remains.into(), ty, span);
        Operand::Move(remains.into())
    }

    fn has_required_pointer(&self, ty: Type) -> bool {
        let types = self.types();
        match types.kind(ty) {
            TypeKind::Reference { .. } | TypeKind::Function(_) => true,
            TypeKind::Optional(_) => false,
            _ => types.holds_borrows(ty) && types.inline_parts(ty).any(|part| self.has_required_pointer(part)),
        }
    }

    fn zero_all_but_pointers(&mut self, place: Place, ty: Type, span: Span) {
        if !self.has_required_pointer(ty) {
            return self.assign(place, Rvalue::Use(Operand::Constant(Constant::Zeroed, ty)), span);
        }
        if let TypeKind::Fixed(element, _) = *self.types().kind(ty) {
            let len = self.extent(&place, ty, Part::Len, span);
            return self.for_each_index(len, span, |this, index| {
                this.zero_all_but_pointers(place.project(Projection::Index(Offset::Local(index))), element, span);
            });
        }
        for (index, field) in self.types().fields(ty).enumerate().collect::<Vec<_>>() {
            self.zero_all_but_pointers(place.clone().project(Projection::Field(index)), field, span);
        }
    }
}
