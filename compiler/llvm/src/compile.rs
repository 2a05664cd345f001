//! The stages from MIR to the bytes of an output.

use std::cmp::Reverse;
use std::sync::{Mutex, OnceLock};
use std::thread;

use co_mir::Program;
use co_syntax::Sources;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::targets::FileType;

use crate::partition::Partition;
use crate::target::Machine;
use crate::trace::Part;
use crate::unit::Unit;
use crate::{OptimizationLevel, Options, Output, Result, debug, ffi, pipeline, trace, wide};

/// Many of LLVM's passes recurse.
const STACK_SIZE: usize = 64 << 20;

/// Yields one file, but for `Output::Objects`. Calls `finished` with the name of each stage as it ends.
pub fn compile(
    program: &Program,
    sources: &Sources,
    options: &Options,
    output: Output,
    mut finished: impl FnMut(&'static str),
) -> Result<Vec<Vec<u8>>> {
    let machine = pipeline::machine(options)?;
    let context = Context::create();
    if matches!(output, Output::Assembly | Output::Object | Output::Objects) {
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
    if output != Output::RawIr {
        machine.simplify(&context, &module)?;
    }
    // Unoptimized code is made nearly as quickly as it could be handed to another thread.
    let may_cut = output == Output::Objects && options.level != OptimizationLevel::O0;
    let files = match may_cut.then(|| Partition::of(&module, &options.passes)).flatten() {
        Some(partition) => {
            drop(module);
            drop(context);
            finish_parts(&partition, options)?
        }
        None => vec![finish(&machine, &context, &module, options, output, Part::WHOLE)?.0],
    };
    finished("LLVM");
    Ok(files)
}

/// Each core takes the largest part that is left.
fn finish_parts(partition: &Partition, options: &Options) -> Result<Vec<Vec<u8>>> {
    let count = partition.sizes.len();
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by_key(|&index| Reverse(partition.sizes[index]));
    let (pending, objects) = (Mutex::new(order.into_iter()), vec![OnceLock::new(); count]);
    let next = || pending.lock().ok()?.next();
    let work = || {
        while let Some(index) = next() {
            objects[index].get_or_init(|| finish_part(partition, options, Part { index, count }));
        }
    };
    thread::scope(|scope| {
        for _ in 1..thread::available_parallelism().map_or(1, usize::from).min(count) {
            // The others do the work of a thread that can't start.
            _ = thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, work);
        }
        work();
    });
    objects.into_iter().map(|object| object.into_inner().expect("each part was taken")).collect()
}

fn finish_part(partition: &Partition, options: &Options, part: Part) -> Result<Vec<u8>> {
    let (machine, context) = (pipeline::machine(options)?, Context::create());
    ffi::discard_value_names(&context);
    let module = partition.load(&machine, &context, part.index)?;
    Ok(finish(&machine, &context, &module, options, Output::Object, part)?.0)
}

/// Takes a module that has been simplified, unless the output is the raw IR.
pub fn finish<'ctx>(
    machine: &Machine,
    context: &'ctx Context,
    module: &Module<'ctx>,
    options: &Options,
    output: Output,
    part: Part,
) -> Result<(Vec<u8>, wide::Copies)> {
    let copies = if output == Output::RawIr { wide::Copies::default() } else { machine.complete(context, module)? };
    let settled = || {
        if options.debug.is_some() {
            debug::lines::keep_users(context, module);
        } else {
            module.strip_debug_info();
        }
        module
    };
    let machine_code = |file_type| {
        trace::add_tables(context, module, part)?;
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
        Output::Object | Output::Objects => machine_code(FileType::Object)?,
    };
    Ok((bytes, copies))
}
