//! Describes variables. An instruction's lexical block follows from its place in the source alone, so no pass over the
//! MIR has to keep scopes in order.

use std::cmp::Reverse;

use co_mir::types::{Role, Type, TypeKind, Types};
use co_mir::{Function, Global, Local, Variable};
use co_syntax::Span;
use inkwell::basic_block::BasicBlock;
use inkwell::debug_info::{AsDIScope, DIScope};
use inkwell::values::{GlobalValue, PointerValue};

use crate::debug::locations::{Locations, Scope};
use crate::ffi;

const DW_OP_DEREF: u64 = 0x06;
const DW_OP_PLUS_UCONST: u64 = 0x23;
/// Each variable opens a block, and both LLVM and debuggers recurse over them. Deeper ones share the block around them.
const DEEPEST_BLOCK: usize = 200;

#[derive(Clone, Copy)]
pub struct Storage<'ctx> {
    pub address: PointerValue<'ctx>,
    /// The value's address is there, and not the value.
    pub is_indirect: bool,
}

/// The variables of one function, which may have been inlined.
pub struct Frame<'a, 'ctx> {
    pub function: &'ctx Function,
    pub types: &'ctx Types,
    pub storage: &'a dyn Fn(Local) -> Option<Storage<'ctx>>,
    /// Where the stack slots are made.
    pub block: BasicBlock<'ctx>,
}

struct Declaration<'ctx> {
    name: &'ctx str,
    span: Span,
    ty: Type,
    local: Local,
    /// From the local's address to the variable's.
    route: Vec<u64>,
    is_parameter: bool,
}

/// gdb can't index through a reference, so a variable that refers to an array stands for the array.
pub fn shown_type(ty: Type, types: &Types) -> Type {
    match *types.kind(ty) {
        TypeKind::Reference { target, .. }
            if matches!(types.kind(target), TypeKind::Fixed(..) | TypeKind::Dynamic(_)) =>
        {
            target
        }
        _ => ty,
    }
}

fn declaration(function: &Function, local: Local) -> Option<Declaration<'static>> {
    let declared = &function.locals[local];
    let (name, is_parameter) = (declared.name?.as_str(), local.index() <= function.parameter_count);
    Some(Declaration { name, span: declared.span, ty: declared.ty, local, route: Vec::new(), is_parameter })
}

fn captures<'ctx>(function: &Function, types: &Types) -> Option<Vec<Declaration<'ctx>>> {
    let local = function.environment()?;
    let (_, environment) = types.referent(function.locals[local].ty)?;
    let TypeKind::Struct(fields) = types.kind(environment) else { return None };
    let captures = fields.iter().zip(0..).map(|(field, position)| {
        let route = vec![DW_OP_DEREF, DW_OP_PLUS_UCONST, position * types.layout(field.ty).size, DW_OP_DEREF];
        let (name, span, (_, ty)) = (field.name.as_str(), function.header.span, types.referent(field.ty)?);
        Some(Declaration { name, span, ty, local, route, is_parameter: false })
    });
    captures.collect()
}

/// The reference to what a closure owns stands for those variables.
fn owned_captures<'ctx>(declared: &Declaration<'ctx>, types: &Types) -> Option<Vec<Declaration<'ctx>>> {
    let captures = types.pointee(declared.ty).filter(|&target| types.role(target) == Role::Captures)?;
    let TypeKind::Struct(fields) = types.kind(captures) else { return None };
    let variables = fields.iter().zip(types.placed_fields(captures)).map(|(field, (ty, offset))| {
        let route = [&declared.route[..], &[DW_OP_DEREF, DW_OP_PLUS_UCONST, offset]].concat();
        Declaration { name: field.name.as_str(), ty, route, ..*declared }
    });
    Some(variables.collect())
}

impl<'ctx> Locations<'ctx> {
    pub fn declare_variables(&mut self, scope: &mut Scope<'ctx>, frame: &Frame<'_, 'ctx>) {
        let function = frame.function;
        let parameters = function.written_parameters().filter_map(|local| declaration(function, local));
        for declaration in parameters.chain(captures(function, frame.types).into_iter().flatten()) {
            self.declare(scope, scope.function, declaration, frame);
        }
        let mut variables: Vec<_> = function.variables.iter().filter(|it| self.has_own_lines(function, it)).collect();
        variables.sort_by_key(|variable| (variable.visible.start, Reverse(variable.visible.end)));
        let mut open: Vec<(Span, DIScope)> = Vec::new();
        for &Variable { local, visible } in variables {
            close_blocks(scope, &mut open, visible.start);
            let (around, mut block) = open.last().copied().unzip();
            if around != Some(visible) && open.len() < DEEPEST_BLOCK {
                let end = around.map_or(visible.end, |around| around.end.min(visible.end));
                let inner = self.lexical_block(block.unwrap_or(scope.function), visible);
                scope.blocks.push((visible.start, inner));
                open.push((Span { end, ..visible }, inner));
                block = Some(inner);
            }
            if let Some((block, declaration)) = block.zip(declaration(function, local)) {
                self.declare(scope, block, declaration, frame);
            }
        }
        close_blocks(scope, &mut open, u32::MAX);
    }

    /// A comprehension's variable is used before it is named. If that is on the same line, a block for it would only
    /// make a breakpoint there stop once for each element.
    fn has_own_lines(&self, function: &Function, variable: &Variable) -> bool {
        let (name, visible) = (function.locals[variable.local].span, variable.visible);
        visible.file == function.header.span.file
            && visible.start < visible.end
            && (name.start < visible.end || self.line(name) != self.line(visible))
    }

    fn lexical_block(&self, parent: DIScope<'ctx>, span: Span) -> DIScope<'ctx> {
        self.builder.create_lexical_block(parent, self.file(span.file, false), self.line(span), 0).as_debug_info_scope()
    }

    fn declare(&self, scope: &Scope<'ctx>, block: DIScope<'ctx>, declared: Declaration<'ctx>, frame: &Frame<'_, 'ctx>) {
        let Some(debug) = &self.debug else { return };
        if let Some(variables) = owned_captures(&declared, frame.types) {
            return variables.into_iter().for_each(|variable| self.declare(scope, block, variable, frame));
        }
        let (storage, shown) = ((frame.storage)(declared.local), shown_type(declared.ty, frame.types));
        let mut route = Vec::from_iter(storage.is_some_and(|storage| storage.is_indirect).then_some(DW_OP_DEREF));
        route.extend(declared.route.into_iter().chain((shown != declared.ty).then_some(DW_OP_DEREF)));
        let (file, line) = (self.file(declared.span.file, false), self.line(declared.span));
        let ty = debug.types.of(shown);
        ffi::debug::declare_local(
            &self.builder,
            ffi::debug::Variable { name: declared.name, scope: block, file, line, ty, route },
            declared.is_parameter.then(|| declared.local.raw()),
            self.builder.create_debug_location(self.context, line, 0, block, scope.inlined_at),
            storage.map(|storage| storage.address),
            frame.block,
        );
    }

    pub fn declare_global(&self, global: &Global, types: &Types, defined: GlobalValue<'ctx>) {
        let Some(debug) = self.debug.as_ref().filter(|_| !self.sources.in_library(global.span)) else { return };
        let (file, shown) = (self.file(global.span.file, false), shown_type(global.ty, types));
        let variable = ffi::debug::Variable {
            name: global.name.as_str(),
            scope: file.as_debug_info_scope(),
            file,
            line: self.line(global.span),
            ty: debug.types.of(shown),
            route: Vec::from_iter((shown != global.ty).then_some(DW_OP_DEREF)),
        };
        ffi::debug::declare_global(self.context, &self.builder, variable, defined);
    }
}

/// Those that end at `offset` or before.
fn close_blocks<'ctx>(scope: &mut Scope<'ctx>, open: &mut Vec<(Span, DIScope<'ctx>)>, offset: u32) {
    while let Some((closed, _)) = open.pop_if(|(span, _)| span.end <= offset) {
        scope.blocks.push((closed.end, open.last().map_or(scope.function, |&(_, around)| around)));
    }
}
