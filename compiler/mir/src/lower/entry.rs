//! The function that a program starts in, and those that run as a library is loaded and unloaded.

use co_syntax::Span;
use index_vec::IndexVec;

use super::Context;
use super::builder::{Builder, copy, integer};
use super::global_order::GlobalOrder;
use super::glue::generated_header;
use crate::types::{Type, TypeKind};
use crate::{
    Call, Callee, Constant, Function, FunctionId, Global, GlobalId, Linkage, Local, Offset, Operand, Part, Place,
    Projection, Rvalue, StatementKind, TerminatorKind,
};

fn call(function: FunctionId) -> Rvalue {
    Rvalue::Call(Call::new(Callee::Function(function), Vec::new()))
}

pub fn build(context: &mut Context, main_id: FunctionId, main: &Function, order: &GlobalOrder) -> Function {
    let span = main.header.span;
    let mut builder = Builder::new(context, generated_header("program.entry".into(), span), Type::INT);
    builder.initialize_globals(order);
    let returned = builder.compute(call(main_id), main.result(), span);
    let has_status = builder.types().integer(main.result()).is_some();
    builder.assign(Local::RESULT, Rvalue::Use(if has_status { copy(returned) } else { integer(0, Type::INT) }), span);
    // A later `drop` method may still read a global.
    builder.drop_globals(order, order.drops_run_code);
    builder.terminate(TerminatorKind::Return, span);
    builder.finish()
}

pub fn build_loader(context: &mut Context, order: &GlobalOrder) -> Option<Function> {
    let &(first, _) = order.initialized.first()?;
    Some(procedure(context, "library.load", first, |builder| builder.initialize_globals(order)))
}

pub fn build_unloader(context: &mut Context, order: &GlobalOrder) -> Option<Function> {
    // Another library may still call an export as it is unloaded in turn.
    Some(procedure(context, "library.unload", *order.dropped.first()?, |builder| builder.drop_globals(order, true)))
}

/// Stands for a library's host, which calls the exports in any order. It is never compiled, but shows the view checker
/// what one export can do to a view that another has left in a global.
pub fn build_host(context: &mut Context, functions: &IndexVec<FunctionId, Function>, order: &GlobalOrder) -> Function {
    let exports = functions.iter_enumerated().filter(|(_, function)| function.header.linkage == Linkage::Export);
    let exports: Vec<_> = exports.collect();
    let span = exports[0].1.header.span;
    let mut builder = Builder::new(context, generated_header("library.host".into(), span), Type::UNIT);
    let (rounds, is_called) = (builder.parameter(None, Type::INT, span), builder.parameter(None, Type::BOOL, span));
    let mut receive = |export: &Function| -> Vec<Operand> {
        let parameters = export.parameters().map(|parameter| &export.locals[parameter]);
        parameters.map(|parameter| copy(builder.parameter(parameter.name, parameter.ty, parameter.span))).collect()
    };
    let arguments: Vec<_> = exports.iter().map(|(_, export)| receive(export)).collect();
    builder.initialize_globals(order);
    builder.for_each_index(Offset::Local(rounds), span, |builder, _| {
        for (&(id, export), arguments) in exports.iter().zip(arguments) {
            let (span, next) = (export.header.span, builder.new_block("host.next"));
            builder.continue_if(copy(is_called), "host.call", next, span);
            builder.compute(Rvalue::Call(Call::new(Callee::Function(id), arguments)), export.result(), span);
            builder.fall_into(next, span);
        }
    });
    builder.drop_globals(order, order.drops_run_code);
    builder.terminate(TerminatorKind::Return, span);
    builder.finish()
}

/// A function without parameters or a result, whose place in the source is that of a global.
fn procedure(context: &mut Context, name: &str, at: GlobalId, body: impl FnOnce(&mut Builder)) -> Function {
    let span = context.globals[at].span;
    let mut builder = Builder::new(context, generated_header(name.into(), span), Type::UNIT);
    body(&mut builder);
    builder.terminate(TerminatorKind::Return, span);
    builder.finish()
}

impl Builder<'_, '_> {
    fn initialize_globals(&mut self, order: &GlobalOrder) {
        for &(global, initializer) in &order.initialized {
            self.assign(global, call(initializer), self.context.globals[global].span);
        }
    }

    /// Code that reads a global after its drop must not find freed memory there.
    fn drop_globals(&mut self, order: &GlobalOrder, may_be_read: bool) {
        for &global in &order.dropped {
            let Global { ty, span, .. } = self.context.globals[global];
            if may_be_read {
                let remains = self.remains(global.into(), ty, span);
                self.overwrite(Place::from(global), remains, span);
            } else {
                self.emit(StatementKind::Drop(global.into()), span);
            }
        }
    }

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
            let len = self.extent(&place, ty, Part::LEN, span);
            return self.for_each_index(len, span, |this, index| {
                this.zero_all_but_pointers(place.project(Projection::element(Offset::Local(index))), element, span);
            });
        }
        for (index, field) in self.types().fields(ty).enumerate().collect::<Vec<_>>() {
            self.zero_all_but_pointers(place.clone().project(Projection::Field(index)), field, span);
        }
    }
}
