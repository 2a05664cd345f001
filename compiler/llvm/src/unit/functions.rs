//! Declaring functions, and how they are called.
//!
//! A small value is passed and returned as its scalars. A large argument is the address of a copy that the callee owns,
//! and a large result is written to an address that comes first. The code of a function value takes the environment
//! last. Calls to and from C are converted in `c_abi`.
//!
//! A function whose result holds dynamic arrays has a second `Variant`, for the calls that accept them in stack
//! buffers.

use co_mir::types::{Ownership, Type, TypeKind};
use co_mir::{Function, FunctionId, Inlining, Linkage, Local, TargetFacts};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::Builder;
use inkwell::module;
use inkwell::types::{AnyType, BasicMetadataTypeEnum, BasicType, BasicTypeEnum, FunctionType};
use inkwell::values::{BasicValue, BasicValueEnum, CallSiteValue, FunctionValue, PointerValue};

use crate::attributes::{ASYNCHRONOUS_UNWIND_TABLES, IN_LOOPS, SELDOM, add_mark, flag, set_cpu_level, typed, valued};
use crate::calls::{address, as_arguments, intrinsic};
use crate::symbols::private_symbol;
use crate::unit::Unit;
use crate::{OptimizationLevel, Result};

/// One translation of a function. Only those that are called are emitted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variant {
    pub id: FunctionId,
    /// How many buffers follow the arguments, each as an address and a capacity, which is 0 if there is no buffer.
    /// The variant without any returns only heap arrays.
    pub buffers: usize,
    /// Above 0 for the copies that `recursion` makes.
    pub depth: usize,
}

impl From<FunctionId> for Variant {
    fn from(id: FunctionId) -> Variant {
        Variant { id, buffers: 0, depth: 0 }
    }
}

#[derive(Default)]
pub struct Convention<'ctx> {
    pub parameters: Vec<BasicMetadataTypeEnum<'ctx>>,
    pub result: Option<BasicTypeEnum<'ctx>>,
    pub variadic: bool,
    /// For the function and for its calls alike.
    pub attributes: Vec<(AttributeLoc, Attribute)>,
}

impl Convention<'_> {
    pub fn describe(&mut self, position: AttributeLoc, attributes: impl IntoIterator<Item = Attribute>) {
        self.attributes.extend(attributes.into_iter().map(|attribute| (position, attribute)));
    }
}

/// What is known of a parameter's target during a call.
#[derive(Clone, Copy)]
enum Target {
    Unaliased,
    Lasting,
    Unknown,
}

impl<'ctx> Unit<'_, 'ctx> {
    fn convention(&mut self, parameters: impl Iterator<Item = (Type, Target)>, result: Type) -> Convention<'ctx> {
        let (context, pointer) = (self.context, self.representations.pointer);
        let mut convention = Convention::default();
        let returned = self.representations.of(result);
        match returned.scalars.as_deref() {
            Some([]) => {}
            Some([only]) => {
                convention.result = Some(only.in_register);
                convention.describe(AttributeLoc::Return, self.scalar_attributes(result).concat());
            }
            Some(scalars) => {
                let types: Vec<_> = scalars.iter().map(|scalar| scalar.in_register).collect();
                convention.result = Some(context.struct_type(&types, false).into());
            }
            None => {
                let sret = typed(context, "sret", returned.in_memory.as_any_type_enum());
                convention.describe(AttributeLoc::Param(0), [sret, flag(context, "noalias")]);
                convention.parameters.push(pointer.into());
            }
        }
        for (parameter, known) in parameters {
            let position = AttributeLoc::Param(convention.parameters.len() as u32);
            let attributes = match (known, self.program.types.kind(parameter)) {
                (Target::Unaliased, &TypeKind::Reference { target, .. }) => self.private_attributes(target),
                (Target::Unaliased, _) => vec![flag(context, "noalias")],
                (Target::Lasting, &TypeKind::Reference { target, .. }) => self.lasting_attributes(target),
                (Target::Lasting | Target::Unknown, _) => Vec::new(),
            };
            convention.describe(position, attributes);
            for (index, attributes) in (convention.parameters.len() as u32..).zip(self.scalar_attributes(parameter)) {
                convention.describe(AttributeLoc::Param(index), attributes);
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

    fn function_convention(&mut self, variant: Variant) -> Convention<'ctx> {
        let function = &self.program.functions[variant.id];
        let types = &self.program.types;
        // What a target owns is reached by a pointer that is loaded, and may be shared.
        let is_plain = |local: Local| {
            types.pointee(function.locals[local].ty).is_some_and(|target| types.ownership(target) == Ownership::Plain)
        };
        let known = |local| match function.target(local) {
            TargetFacts { is_unaliased: true, .. } if is_plain(local) => Target::Unaliased,
            TargetFacts { outlasts_call: true, .. } => Target::Lasting,
            _ => Target::Unknown,
        };
        let parameters = function.parameters().map(|local| (function.locals[local].ty, known(local)));
        let mut convention = self.convention(parameters, function.result());
        let buffer: [BasicMetadataTypeEnum; 2] =
            [self.representations.pointer.into(), self.representations.word.into()];
        convention.parameters.extend(buffer.repeat(variant.buffers));
        convention
    }

    /// That of the code of a function value.
    pub fn value_convention(&mut self, parameters: impl Iterator<Item = Type>, result: Type) -> Convention<'ctx> {
        let mut convention = self.convention(parameters.map(|ty| (ty, Target::Unknown)), result);
        convention.parameters.push(self.representations.pointer.into());
        convention
    }

    pub fn signature(&self, convention: &Convention<'ctx>) -> FunctionType<'ctx> {
        match convention.result {
            Some(result) => result.fn_type(&convention.parameters, convention.variadic),
            None => self.context.void_type().fn_type(&convention.parameters, convention.variadic),
        }
    }

    pub fn declare(
        &self,
        symbol: &str,
        convention: &Convention<'ctx>,
        linkage: module::Linkage,
    ) -> FunctionValue<'ctx> {
        let function = self.module.add_function(symbol, self.signature(convention), Some(linkage));
        for &(position, attribute) in &convention.attributes {
            function.add_attribute(position, attribute);
        }
        function
    }

    pub fn function(&mut self, variant: Variant) -> FunctionValue<'ctx> {
        let variant = self.shared(variant);
        if let Some(&declared) = self.functions.get(&variant) {
            return declared;
        }
        let function = &self.program.functions[variant.id];
        let declared = match function.header.linkage {
            Linkage::Extern { .. } => self.declare_extern(function),
            Linkage::Export | Linkage::Internal => self.define_later(variant),
        };
        self.functions.insert(variant, declared);
        declared
    }

    /// The variant whose code serves this one.
    fn shared(&mut self, variant: Variant) -> Variant {
        Variant {
            id: self.sharing.as_mut().map_or(variant.id, |sharing| sharing.representative(variant.id)),
            ..variant
        }
    }

    fn define_later(&mut self, variant: Variant) -> FunctionValue<'ctx> {
        let Function { header, cpu_level, .. } = &self.program.functions[variant.id];
        let suffix = match cpu_level {
            Some(level) if !header.in_library => &format!(".nest.{}", level.name()),
            _ if variant.buffers > 0 => ".in_buffers",
            _ => "",
        };
        let symbol = private_symbol(&[&header.name, suffix].concat());
        let convention = self.function_convention(variant);
        let declared = self.declare(&symbol, &convention, module::Linkage::Internal);
        self.add_frame_attributes(declared);
        cpu_level.iter().for_each(|&level| set_cpu_level(declared, level));
        let inlining = match header.inlining {
            Inlining::Default if variant.depth == 0 => None,
            Inlining::Default | Inlining::Always => Some("alwaysinline"),
            Inlining::Never | Inlining::InLoops | Inlining::Seldom | Inlining::Cold => Some("noinline"),
        };
        for (kind, mark) in [(Inlining::InLoops, IN_LOOPS), (Inlining::Seldom, SELDOM)] {
            if header.inlining == kind {
                add_mark(declared, mark);
            }
        }
        let for_size = (header.inlining == Inlining::Cold).then_some(["cold", "optsize"]);
        for name in inlining.into_iter().chain(for_size.into_iter().flatten()) {
            declared.add_attribute(AttributeLoc::Function, flag(self.context, name));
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
        // Without one, gdb's `step` stops before the prologue has stored the parameters.
        let frame_pointer =
            self.locations.is_for_stepping().then(|| context.create_string_attribute("frame-pointer", "all"));
        for attribute in always.into_iter().chain(for_size).chain(frame_pointer) {
            function.add_attribute(AttributeLoc::Function, attribute);
        }
    }

    /// The code of a function value: the function itself if it takes an environment, else a thunk that ignores one.
    pub fn code_of(&mut self, id: FunctionId) -> Result<PointerValue<'ctx>> {
        let function = &self.program.functions[id];
        // A debugger would not step through a thunk, and unoptimized code does not mind an argument too many.
        let skips_thunk = self.locations.is_for_stepping() && function.header.linkage == Linkage::Internal;
        if function.takes_environment || skips_thunk {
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
        let shared = self.shared(variant);
        let convention = self.function_convention(shared);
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

    pub fn mark_lifetime(&self, builder: &Builder<'ctx>, name: &str, slot: PointerValue<'ctx>) -> Result {
        if self.level != OptimizationLevel::O0 {
            let marker = intrinsic(self.module, name, &[slot.get_type().into()]);
            // Before LLVM 22 a size comes first.
            let whole_slot = (marker.count_params() == 2).then(|| self.representations.word.const_all_ones().into());
            let arguments: Vec<_> = whole_slot.into_iter().chain([slot.into()]).collect();
            builder.build_call(marker, &arguments, "")?;
        }
        Ok(())
    }
}

pub fn parameter_types(function: &Function) -> impl Iterator<Item = Type> {
    function.parameters().map(|parameter| function.locals[parameter].ty)
}
