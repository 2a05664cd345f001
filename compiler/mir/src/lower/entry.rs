//! The function that a program starts in.

use super::Context;
use super::builder::{Builder, copy, integer};
use super::global_order::GlobalOrder;
use super::glue::generated_header;
use crate::types::Type;
use crate::{
    Call, Callee, Constant, Function, FunctionId, Global, Local, Operand, Place, Rvalue, StatementKind, TerminatorKind,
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
            builder.overwrite(Place::from(global), Operand::Constant(Constant::Zeroed, ty), span);
        } else {
            builder.emit(StatementKind::Drop(global.into()), span);
        }
    }
    builder.terminate(TerminatorKind::Return, span);
    builder.finish()
}
