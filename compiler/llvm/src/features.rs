//! Finds a processor's vector instructions. The C API does not tell its features, so this looks at code made for it.

use co_mir::CpuLevel;
use inkwell::context::Context;
use inkwell::targets::FileType;

use crate::target::Machine;
use crate::{Architecture, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension {
    Sse2,
    Ssse3,
    Avx2,
    /// With its parts BW, DQ and VL.
    Avx512,
    Neon,
}

impl Extension {
    pub fn of_level(level: CpuLevel) -> Extension {
        match level {
            CpuLevel::Baseline => Extension::Sse2,
            CpuLevel::Avx2 => Extension::Avx2,
            CpuLevel::Avx512 => Extension::Avx512,
        }
    }

    /// That of the functions which have no level of their own.
    pub fn of_machine(machine: &Machine) -> Result<Extension> {
        if machine.architecture == Architecture::Aarch64 {
            return Ok(Extension::Neon);
        }
        let code = String::from_utf8_lossy(&magnitudes(machine)?).into_owned();
        let works_in = |register| code.lines().any(|line| line.contains("pabsb") && line.contains(register));
        let by_register = [("zmm", Extension::Avx512), ("ymm", Extension::Avx2), ("xmm", Extension::Ssse3)];
        Ok(by_register.into_iter().find(|&(register, _)| works_in(register)).map_or(Extension::Sse2, |found| found.1))
    }
}

/// The assembly that takes the magnitudes of 64 bytes.
fn magnitudes(machine: &Machine) -> Result<Vec<u8>> {
    let context = Context::create();
    let (module, builder) = (machine.create_module(&context), context.create_builder());
    let vector = context.i8_type().vec_type(64);
    let function = module.add_function("magnitudes", vector.fn_type(&[vector.into()], false), None);
    builder.position_at_end(context.append_basic_block(function, ""));
    let abs = crate::calls::intrinsic(&module, "llvm.abs", &[vector.into()]);
    let call =
        builder.build_call(abs, &[function.get_params()[0].into(), context.bool_type().const_zero().into()], "")?;
    builder.build_return(Some(&call.try_as_basic_value().unwrap_basic()))?;
    machine.generate(&module, FileType::Assembly)
}
