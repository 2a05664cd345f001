//! The function that a program starts in, and those that run as a library is loaded and unloaded.

use index_vec::IndexVec;

use super::Context;
use super::builder::{Builder, copy, integer};
use super::global_order::GlobalOrder;
use super::glue::generated_header;
use super::remains::has_remains;
use crate::types::Type;
use crate::{
    Call, Callee, Function, FunctionId, Global, GlobalId, Linkage, Local, Offset, Operand, Place, Rvalue,
    StatementKind, TerminatorKind,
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
    let status = builder.context.exit_status.map_or(integer(0, Type::INT), |status| Operand::Copy(status.into()));
    builder.assign(Local::RESULT, Rvalue::Use(if has_status { copy(returned) } else { status }), span);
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
            if !may_be_read {
                self.emit(StatementKind::Drop(global.into()), span);
            } else if has_remains(self.types(), ty, &mut Vec::new()) {
                let remains = self.remains(global.into(), span);
                self.overwrite(Place::from(global), remains, span);
            }
        }
    }
}
