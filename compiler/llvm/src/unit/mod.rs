//! One LLVM module in the making. A function, a global or a constant is added when something first mentions it, so the
//! module holds only what the entry and the exports reach.

pub mod c_abi;
mod constants;
mod facts;
pub mod functions;
mod guards;
mod loading;
pub mod recursion;
mod runtime;
mod startup;
mod threads;
mod verify;

use std::collections::VecDeque;

use co_mir::sharing::Sharing;
use co_mir::{FunctionId, GlobalId, Program};
use co_syntax::Sources;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::{self, Module};
use inkwell::values::{FunctionValue, PointerValue};
use rustc_hash::FxHashMap;

use crate::aliasing::Classes;
use crate::debug::DebugInfo;
use crate::debug::locations::Locations;
use crate::types::Representations;
use crate::unit::constants::ConstantKey;
use crate::unit::functions::Variant;
use crate::{Architecture, OptimizationLevel, Options, Result};

pub struct Unit<'a, 'ctx> {
    pub context: &'ctx Context,
    pub module: &'a Module<'ctx>,
    pub program: &'ctx Program,
    pub architecture: Architecture,
    pub level: OptimizationLevel,
    /// Only a program that has an arena pays for asking where each array belongs.
    pub has_arenas: bool,
    pub representations: Representations<'ctx>,
    pub classes: Classes<'ctx>,
    pub locations: Locations<'ctx>,
    /// `None` where each instance is to have its own code.
    sharing: Option<Sharing<'ctx>>,
    pub functions: FxHashMap<Variant, FunctionValue<'ctx>>,
    pub thunks: FxHashMap<FunctionId, FunctionValue<'ctx>>,
    pub c_entries: FxHashMap<FunctionId, FunctionValue<'ctx>>,
    pub globals: FxHashMap<GlobalId, PointerValue<'ctx>>,
    pub constants: FxHashMap<ConstantKey, PointerValue<'ctx>>,
    /// Declared, and waiting for a body.
    pub pending: VecDeque<Variant>,
    /// For `inspect`.
    pub tags_loops: bool,
}

impl<'a, 'ctx> Unit<'a, 'ctx> {
    pub fn new(
        context: &'ctx Context,
        module: &'a Module<'ctx>,
        program: &'ctx Program,
        sources: &'ctx Sources,
        options: &Options,
    ) -> Result<Self> {
        let level = options.level;
        let debug = options.debug.as_ref().map(|debug| DebugInfo::new(context, module, program, debug, level));
        Ok(Unit {
            context,
            module,
            program,
            architecture: options.architecture,
            level,
            has_arenas: program.has_arenas,
            representations: Representations::new(context, &program.types),
            classes: Classes::new(context, program, level != OptimizationLevel::O0),
            locations: Locations::new(context, module, sources, debug.transpose()?),
            sharing: options.shares_instances().then(|| Sharing::new(program)),
            functions: FxHashMap::default(),
            thunks: FxHashMap::default(),
            c_entries: FxHashMap::default(),
            globals: FxHashMap::default(),
            constants: FxHashMap::default(),
            pending: VecDeque::new(),
            tags_loops: false,
        })
    }

    /// Puts a function in the module to stay, whether or not anything calls it.
    pub fn keep(&mut self, id: FunctionId) {
        self.function(id.into()).set_linkage(module::Linkage::External);
    }

    /// Opens a function that has no source of its own, and whose work is to call `callee`.
    pub fn start_helper(&mut self, helper: FunctionValue<'ctx>, callee: FunctionId) -> Builder<'ctx> {
        let mut header = self.program.functions[callee].header.clone();
        if Some(callee) == self.program.entry {
            // Once the program's `main` is inlined here, this is where a debugger looks for the first source file.
            header.name = "main".into();
        } else {
            // A breakpoint on the plain name belongs in the function itself.
            header.name.push_str(".entry");
        }
        self.add_frame_attributes(helper);
        let builder = self.context.create_builder();
        builder.position_at_end(self.context.append_basic_block(helper, "entry"));
        let mut scope = self.locations.open(helper, callee, &header, true);
        self.locations.move_to(&builder, &mut scope, header.span);
        builder
    }
}
