//! Declaring functions, and how they are called.
//!
//! A small value is passed and returned as its scalars. A large argument is the address of a copy that the callee owns,
//! and a large result is written to an address that comes first. The code of a function value takes the environment
//! last. C functions have only scalars, for which this agrees with C.
//!
//! A function whose result holds dynamic arrays has a second `Variant`, for the calls that accept them in stack buffers.

use co_mir::types::{Type, TypeKind};
use co_mir::{Function, FunctionId, Inlining, Linkage};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::Builder;
use inkwell::module;
use inkwell::types::{AnyType, BasicMetadataTypeEnum, BasicType, BasicTypeEnum, FunctionType};
use inkwell::values::{BasicMetadataValueEnum, BasicValue, BasicValueEnum, CallSiteValue, FunctionValue, PointerValue};

use crate::attributes::{flag, memory, valued};
use crate::unit::{Unit, private_symbol};
use crate::{OptimizationLevel, Result};

/// The `uwtable` value for tables that are right at every instruction, as profilers need.
const ASYNCHRONOUS_UNWIND_TABLES: u64 = 2;

/// One translation of a function. Only those that are called are emitted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variant {
    pub id: FunctionId,
    /// How many buffers follow the arguments, each as an address and a capacity, which is 0 if there is no buffer.
    /// The variant without any returns only heap arrays.
    pub buffers: usize,
}

impl From<FunctionId> for Variant {
    fn from(id: FunctionId) -> Variant {
        Variant { id, buffers: 0 }
    }
}

pub struct Convention<'ctx> {
    parameters: Vec<BasicMetadataTypeEnum<'ctx>>,
    result: Option<BasicTypeEnum<'ctx>>,
    variadic: bool,
    /// For the function and for its calls alike.
    attributes: Vec<(AttributeLoc, Attribute)>,
}

impl Convention<'_> {
    fn describe(&mut self, position: AttributeLoc, attributes: impl IntoIterator<Item = Attribute>) {
        self.attributes.extend(attributes.into_iter().map(|attribute| (position, attribute)));
    }
}

impl<'ctx> Unit<'_, 'ctx> {
    /// Each parameter comes with whether it is unaliased.
    fn convention(
        &mut self,
        parameters: impl Iterator<Item = (Type, bool)>,
        result: Type,
        for_c: bool,
    ) -> Convention<'ctx> {
        let (context, pointer) = (self.context, self.representations.pointer);
        let mut convention =
            Convention { parameters: Vec::new(), result: None, variadic: false, attributes: Vec::new() };
        let returned = self.representations.of(result);
        match returned.scalars.as_deref() {
            Some([]) => {}
            Some([only]) => {
                convention.result = Some(only.in_register);
                if !for_c {
                    convention.describe(AttributeLoc::Return, self.scalar_attributes(result).concat());
                }
            }
            Some(scalars) => {
                let types: Vec<_> = scalars.iter().map(|scalar| scalar.in_register).collect();
                convention.result = Some(context.struct_type(&types, false).into());
            }
            None => {
                let kind = Attribute::get_named_enum_kind_id("sret");
                let sret = context.create_type_attribute(kind, returned.in_memory.as_any_type_enum());
                convention.describe(AttributeLoc::Param(0), [sret, flag(context, "noalias")]);
                convention.parameters.push(pointer.into());
            }
        }
        convention.describe(AttributeLoc::Return, self.extension(result).filter(|_| for_c));
        for (parameter, is_unaliased) in parameters {
            let position = AttributeLoc::Param(convention.parameters.len() as u32);
            convention.describe(position, self.extension(parameter).filter(|_| for_c));
            if is_unaliased {
                let attributes = match *self.program.types.kind(parameter) {
                    TypeKind::Reference { target, .. } => self.private_attributes(target),
                    _ => vec![flag(context, "noalias")],
                };
                convention.describe(position, attributes);
            }
            if !for_c {
                for (index, attributes) in (convention.parameters.len() as u32..).zip(self.scalar_attributes(parameter))
                {
                    convention.describe(AttributeLoc::Param(index), attributes);
                }
            }
            if let Some(scalars) = &self.representations.of(parameter).scalars {
                convention
                    .parameters
                    .extend(scalars.iter().map(|scalar| BasicMetadataTypeEnum::from(scalar.in_register)));
            } else {
                convention.parameters.push(pointer.into());
                convention.describe(position, self.private_attributes(parameter));
            }
        }
        convention
    }

    /// How C widens a narrow value to fill a register.
    fn extension(&self, ty: Type) -> Option<Attribute> {
        let types = &self.program.types;
        match types.integer(ty) {
            Some(integer) if integer.bits < 32 => {
                Some(flag(self.context, if integer.signed { "signext" } else { "zeroext" }))
            }
            _ => (*types.kind(ty) == TypeKind::Bool).then(|| flag(self.context, "zeroext")),
        }
    }

    fn function_convention(&mut self, variant: Variant) -> Convention<'ctx> {
        let (function, linkage) = (&self.program.functions[variant.id], self.linkage(variant));
        let parameters =
            function.parameters().map(|local| (function.locals[local].ty, function.unaliased.contains(&local)));
        let mut convention = self.convention(parameters, function.result(), linkage != Linkage::Internal);
        let buffer: [BasicMetadataTypeEnum; 2] =
            [self.representations.pointer.into(), self.representations.word.into()];
        convention.parameters.extend(buffer.repeat(variant.buffers));
        Convention { variadic: linkage == Linkage::Extern { variadic: true }, ..convention }
    }

    fn linkage(&self, variant: Variant) -> Linkage {
        if variant.buffers == 0 { self.program.functions[variant.id].header.linkage } else { Linkage::Internal }
    }

    /// That of the code of a function value.
    pub fn value_convention(&mut self, parameters: impl Iterator<Item = Type>, result: Type) -> Convention<'ctx> {
        let mut convention = self.convention(parameters.map(|ty| (ty, false)), result, false);
        convention.parameters.push(self.representations.pointer.into());
        convention
    }

    fn signature(&self, convention: &Convention<'ctx>) -> FunctionType<'ctx> {
        match convention.result {
            Some(result) => result.fn_type(&convention.parameters, convention.variadic),
            None => self.context.void_type().fn_type(&convention.parameters, convention.variadic),
        }
    }

    fn declare(&self, symbol: &str, convention: &Convention<'ctx>, linkage: module::Linkage) -> FunctionValue<'ctx> {
        let function = self.module.add_function(symbol, self.signature(convention), Some(linkage));
        for &(position, attribute) in &convention.attributes {
            function.add_attribute(position, attribute);
        }
        function
    }

    pub fn function(&mut self, variant: Variant) -> FunctionValue<'ctx> {
        if let Some(&declared) = self.functions.get(&variant) {
            return declared;
        }
        let name = &self.program.functions[variant.id].header.name;
        let convention = self.function_convention(variant);
        let declared = match self.linkage(variant) {
            // Two declarations of one symbol may disagree, so each call brings its own signature and attributes.
            Linkage::Extern { .. } => self
                .module
                .get_function(name)
                .unwrap_or_else(|| self.module.add_function(name, self.signature(&convention), None)),
            Linkage::Export => self.define_later(variant, name, &convention, module::Linkage::External),
            Linkage::Internal => {
                let symbol =
                    private_symbol(&[name.as_str(), if variant.buffers == 0 { "" } else { ".in_buffers" }].concat());
                self.define_later(variant, &symbol, &convention, module::Linkage::Internal)
            }
        };
        self.functions.insert(variant, declared);
        declared
    }

    fn define_later(
        &mut self,
        variant: Variant,
        symbol: &str,
        convention: &Convention<'ctx>,
        linkage: module::Linkage,
    ) -> FunctionValue<'ctx> {
        let declared = self.declare(symbol, convention, linkage);
        self.add_frame_attributes(declared);
        let inlining = match self.program.functions[variant.id].header.inlining {
            Inlining::Default => None,
            Inlining::Always => Some("alwaysinline"),
            Inlining::Never => Some("noinline"),
        };
        if let Some(inlining) = inlining {
            declared.add_attribute(AttributeLoc::Function, flag(self.context, inlining));
        }
        self.pending.push_back(variant);
        declared
    }

    /// There is no `mustprogress`: a loop or a recursion without end has a meaning.
    pub fn add_frame_attributes(&self, function: FunctionValue<'ctx>) {
        let context = self.context;
        let always = [
            flag(context, "nounwind"),
            valued(context, "uwtable", ASYNCHRONOUS_UNWIND_TABLES),
            context.create_string_attribute("probe-stack", "inline-asm"),
        ];
        let for_size = (self.level == OptimizationLevel::Os).then(|| flag(context, "optsize"));
        for attribute in always.into_iter().chain(for_size) {
            function.add_attribute(AttributeLoc::Function, attribute);
        }
    }

    /// The code of a function value: the function itself if it takes an environment, else a thunk that ignores one.
    pub fn code_of(&mut self, id: FunctionId) -> Result<PointerValue<'ctx>> {
        let function = &self.program.functions[id];
        if function.takes_environment {
            return Ok(address(self.function(id.into())));
        }
        if let Some(&thunk) = self.thunks.get(&id) {
            return Ok(address(thunk));
        }
        let convention = self.value_convention(parameter_types(function), function.result());
        let symbol = private_symbol(&format!("{}.thunk", function.header.name));
        let thunk = self.declare(&symbol, &convention, module::Linkage::Internal);
        self.thunks.insert(id, thunk);
        let builder = self.start_helper(thunk, id);
        let mut arguments = thunk.get_params();
        arguments.pop();
        let result = self.call_function(&builder, id.into(), &arguments)?.try_as_basic_value().basic();
        builder.build_return(result.as_ref().map(|result| result as &dyn BasicValue))?;
        Ok(address(thunk))
    }

    pub fn call_function(
        &mut self,
        builder: &Builder<'ctx>,
        variant: Variant,
        arguments: &[BasicValueEnum<'ctx>],
    ) -> Result<CallSiteValue<'ctx>> {
        let function = &self.program.functions[variant.id];
        let mut convention = self.function_convention(variant);
        if matches!(function.header.linkage, Linkage::Extern { .. }) {
            let attributes = self.extern_attributes(function);
            convention.attributes.extend(attributes.into_iter().map(|it| (AttributeLoc::Function, it)));
        }
        let code = address(self.function(variant));
        self.call_code(builder, code, &convention, arguments)
    }

    pub fn call_code(
        &self,
        builder: &Builder<'ctx>,
        code: PointerValue<'ctx>,
        convention: &Convention<'ctx>,
        arguments: &[BasicValueEnum<'ctx>],
    ) -> Result<CallSiteValue<'ctx>> {
        let call = builder.build_indirect_call(self.signature(convention), code, &as_arguments(arguments), "")?;
        for &(position, attribute) in &convention.attributes {
            call.add_attribute(position, attribute);
        }
        // One call that stood for two would have no source position for a panic to show.
        call.add_attribute(AttributeLoc::Function, flag(self.context, "nomerge"));
        Ok(call)
    }

    /// LLVM rewrites calls of the C functions that it knows, which may round differently or skip an effect. That is
    /// allowed only for those that the standard library declares and that have nothing to do with floats.
    fn extern_attributes(&self, function: &Function) -> Vec<Attribute> {
        let context = self.context;
        let floats =
            parameter_types(function).chain([function.result()]).filter(|&ty| self.program.types.is_float(ty)).count();
        let mut attributes = vec![flag(context, "nounwind")];
        if floats > 0 || !function.header.in_library {
            attributes.push(flag(context, "nobuiltin"));
        }
        let is_mathematical = function.parameter_count > 0 && floats == function.parameter_count + 1;
        if is_mathematical && function.header.in_library {
            attributes.extend([valued(context, "memory", memory::NONE), flag(context, "willreturn")]);
        }
        attributes
    }
}

pub fn as_arguments<'ctx>(values: &[BasicValueEnum<'ctx>]) -> Vec<BasicMetadataValueEnum<'ctx>> {
    values.iter().map(|&value| value.into()).collect()
}

pub fn address(function: FunctionValue) -> PointerValue {
    function.as_global_value().as_pointer_value()
}

fn parameter_types(function: &Function) -> impl Iterator<Item = Type> {
    function.parameters().map(|parameter| function.locals[parameter].ty)
}
