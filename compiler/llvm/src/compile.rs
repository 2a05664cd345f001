//! The stages from MIR to the bytes of an output.

use co_mir::Program;
use co_syntax::Sources;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::targets::FileType;

use crate::target::Machine;
use crate::unit::Unit;
use crate::{OptimizationLevel, Options, Output, Result, debug, ffi, pipeline, trace, wide};

/// Calls `finished` with the name of each stage as it ends.
pub fn compile(
    program: &Program,
    sources: &Sources,
    options: &Options,
    output: Output,
    mut finished: impl FnMut(&'static str),
) -> Result<Vec<u8>> {
    let machine = pipeline::machine(options)?;
    let context = Context::create();
    if matches!(output, Output::Assembly | Output::Object) {
        ffi::discard_value_names(&context);
    }
    let module = machine.create_module(&context);
    let mut unit = Unit::new(&context, &module, program, sources, options)?;
    if !program.can_be_entered() {
        // Such a program is compiled for its code to be read.
        program.own_functions().for_each(|id| unit.keep(id));
    }
    unit.emit()?;
    finished("IR generation");
    unit.verify()?;
    drop(unit);
    let bytes = finish(&machine, &context, &module, options, output).map(|(bytes, _)| bytes);
    drop(module);
    drop(context);
    finished("LLVM");
    bytes
}

pub fn finish<'ctx>(
    machine: &Machine,
    context: &'ctx Context,
    module: &Module<'ctx>,
    options: &Options,
    output: Output,
) -> Result<(Vec<u8>, wide::Copies)> {
    let copies = if output == Output::RawIr { wide::Copies::default() } else { machine.optimize(context, module)? };
    let settled = || {
        if options.debug.is_some() {
            debug::lines::keep_users(context, module);
        } else {
            module.strip_debug_info();
        }
        module
    };
    let machine_code = |file_type| {
        trace::add_tables(context, module)?;
        let module = settled();
        if options.debug.is_some() && options.level == OptimizationLevel::O0 {
            debug::shields::add(context, module)?;
        }
        machine.generate(module, file_type)
    };
    let bytes = match output {
        Output::RawIr | Output::Ir => settled().print_to_string().to_bytes().to_vec(),
        Output::Bitcode => settled().write_bitcode_to_memory().as_slice().to_vec(),
        Output::Assembly => machine_code(FileType::Assembly)?,
        Output::Object => machine_code(FileType::Object)?,
    };
    Ok((bytes, copies))
}
