//! Finds a processor's vector registers. The C API does not tell its features, so this looks at code made for it.

use co_mir::Processor;
use inkwell::context::Context;
use inkwell::targets::FileType;

use crate::target::Machine;
use crate::{Architecture, Options, Result, pipeline};

/// The processor for which loops are shaped. That of a portable build is the one of its wide copies.
pub fn processor(options: &Options) -> Result<Processor> {
    Ok(match (options.architecture, &options.cpu) {
        (Architecture::Aarch64, _) => Processor::NEON,
        (Architecture::X86_64, None) => Processor::AVX2,
        (Architecture::X86_64, Some(_)) => {
            let code = String::from_utf8_lossy(&integer_sum(&pipeline::machine(options)?)?).into_owned();
            let adds_in = |register| code.lines().any(|line| line.contains("padd") && line.contains(register));
            let wide = [("zmm", Processor::AVX512), ("ymm", Processor::AVX2)];
            wide.into_iter().find(|&(register, _)| adds_in(register)).map_or(Processor::SSE2, |(_, found)| found)
        }
    })
}

/// The assembly that adds two vectors of 64 bytes.
fn integer_sum(machine: &Machine) -> Result<Vec<u8>> {
    let context = Context::create();
    let (module, builder) = (machine.create_module(&context), context.create_builder());
    let vector = context.i32_type().vec_type(16);
    let function = module.add_function("sum", vector.fn_type(&[vector.into(); 2], false), None);
    builder.position_at_end(context.append_basic_block(function, ""));
    let [left, right] = [0, 1].map(|index| function.get_params()[index].into_vector_value());
    builder.build_return(Some(&builder.build_int_add(left, right, "")?))?;
    machine.generate(&module, FileType::Assembly)
}
