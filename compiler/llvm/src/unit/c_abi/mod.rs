//! Calls to and from C.
//!
//! Every body uses Co's own convention. C calls an *entry*, which converts the arguments and calls the body, and which
//! has an export's symbol. A call of C converts in place. A C function pointer becomes a function value whose
//! environment is that pointer, and whose code is a *trampoline* that calls it.

mod bridge;
mod classify;
mod signature;

use co_mir::types::{Type, TypeKind};
use co_mir::{Function, FunctionId, Linkage};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::module;
use inkwell::values::{FunctionValue, PointerValue};

pub use self::bridge::Bridge;
use self::bridge::Values;
use self::signature::CSignature;
use crate::Result;
use crate::attributes::flag;
use crate::calls::{address, return_values, unpack};
use crate::symbols::private_symbol;
use crate::unit::Unit;
use crate::unit::functions::parameter_types;

impl<'ctx> Bridge<'_, '_, 'ctx> {
    pub fn call_extern(
        self,
        id: FunctionId,
        destination: Option<PointerValue<'ctx>>,
        types: &[Type],
        arguments: Vec<Values<'ctx>>,
    ) -> Result<Values<'ctx>> {
        let function = &self.unit.program.functions[id];
        let mut signature = self.unit.signature_of(function, types);
        signature.convention.describe(AttributeLoc::Function, self.unit.extern_attributes(function));
        let code = address(self.unit.function(id.into()));
        self.call(code, &signature, destination, arguments)
    }
}

impl<'ctx> Unit<'_, 'ctx> {
    fn signature_of(&mut self, function: &Function, arguments: &[Type]) -> CSignature<'ctx> {
        let is_variadic = function.header.linkage == Linkage::Extern { variadic: true };
        self.c_signature(arguments, function.result(), is_variadic.then_some(function.parameter_count))
    }

    /// Two declarations of one symbol may disagree, so each call brings its own signature and attributes.
    pub fn declare_extern(&mut self, function: &Function) -> FunctionValue<'ctx> {
        let name = match function.header.name.as_str() {
            // An instruction where the processor has one, and else the same call.
            "fma" if function.header.in_library => "llvm.fma.f64",
            "fmaf" if function.header.in_library => "llvm.fma.f32",
            name => name,
        };
        self.module.get_function(name).unwrap_or_else(|| {
            let convention = self.signature_of(function, &Vec::from_iter(parameter_types(function))).convention;
            self.module.add_function(name, self.signature(&convention), None)
        })
    }

    /// The function that C calls in place of this one.
    pub fn c_entry(&mut self, id: FunctionId) -> Result<FunctionValue<'ctx>> {
        if let Some(&known) = self.c_entries.get(&id) {
            return Ok(known);
        }
        let function = &self.program.functions[id];
        let count = function.written_parameters().count();
        let signature = self.signature_of(function, &Vec::from_iter(parameter_types(function).take(count)));
        let name = &function.header.name;
        let entry = if function.header.linkage == Linkage::Export {
            self.declare(name, &signature.convention, module::Linkage::External)
        } else {
            self.declare(&private_symbol(&format!("{name}.callback")), &signature.convention, module::Linkage::Internal)
        };
        self.c_entries.insert(id, entry);
        let builder = self.start_helper(entry, id);
        if function.header.linkage == Linkage::Export {
            self.ensure_loaded(&builder)?;
        }
        Bridge::new(self, &builder, &builder).receive(entry, &signature, |unit, mut arguments| {
            if function.takes_environment {
                arguments.push(unit.representations.pointer.const_null().into());
            }
            let call = unit.call_function(&builder, id.into(), &arguments)?;
            if unit.locations.is_for_stepping() && function.header.linkage == Linkage::Export {
                // A breakpoint on the name stops at this symbol, which would otherwise have no lines.
                call.add_attribute(AttributeLoc::Function, flag(unit.context, "alwaysinline"));
            }
            unpack(&builder, call)
        })?;
        Ok(entry)
    }

    /// The code of the function values of this type whose environment is a C function.
    pub fn trampoline(&mut self, ty: Type) -> Result<PointerValue<'ctx>> {
        let TypeKind::Function(called) = self.program.types.kind(ty) else { unreachable!("a callback is a function") };
        let convention = self.value_convention(called.parameters.iter().copied(), called.result);
        let trampoline = self.declare(&private_symbol("call-c"), &convention, module::Linkage::Internal);
        self.add_frame_attributes(trampoline);
        let builder = self.context.create_builder();
        builder.position_at_end(self.context.append_basic_block(trampoline, "entry"));
        let mut incoming = trampoline.get_param_iter();
        let mut take = |count| Values::from_iter(incoming.by_ref().take(count));
        let mut scalar_count = |ty| self.representations.of(ty).scalars.as_ref().map(Vec::len);
        let destination = scalar_count(called.result).is_none().then(|| take(1)[0].into_pointer_value());
        let arguments = called.parameters.iter().map(|&ty| take(scalar_count(ty).unwrap_or(1))).collect();
        let code = take(1)[0].into_pointer_value();
        let signature = self.c_signature(&called.parameters, called.result, None);
        let result = Bridge::new(self, &builder, &builder).call(code, &signature, destination, arguments)?;
        return_values(&builder, &result)?;
        Ok(address(trampoline))
    }

    /// LLVM rewrites calls of the C functions that it knows, which may round differently or skip an effect. That is
    /// allowed only for those that the standard library declares.
    fn extern_attributes(&self, function: &Function) -> Option<Attribute> {
        (!function.header.in_library).then(|| flag(self.context, "nobuiltin"))
    }
}
