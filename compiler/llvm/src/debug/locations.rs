//! Source positions on instructions, as line tables. They pass through LLVM's inliner, which is how a panic knows its
//! callers in optimized code (see `trace`).

use co_mir::{Function, FunctionId, Header, Linkage};
use co_syntax::{FileId, Sources, Span};
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::debug_info::{
    AsDIScope, DIFile, DIFlags, DIFlagsConstants, DILocation, DIScope, DISubprogram, DWARFEmissionKind,
    DWARFSourceLanguage, DebugInfoBuilder,
};
use inkwell::module::Module;
use inkwell::values::FunctionValue;

use crate::debug::DebugInfo;
use crate::debug::plumbing::Plumbing;
use crate::ffi;

const PRODUCER: &str = concat!("co ", env!("CARGO_PKG_VERSION"));
/// The directory of the positions at which a debugger should not stop.
pub const PLUMBING_DIRECTORY: &str = "<plumbing>";
/// The directory of every position in a function that is not the user's.
pub const LIBRARY_DIRECTORY: &str = "<library>";
/// LLVM holds a column in 16 bits.
pub const LAST_COLUMN: u32 = u16::MAX as u32;

pub struct Locations<'ctx> {
    pub context: &'ctx Context,
    pub sources: &'ctx Sources,
    pub builder: DebugInfoBuilder<'ctx>,
    pub debug: Option<DebugInfo<'ctx>>,
    last: Option<Cursor>,
}

/// A position that is already worked out.
#[derive(Clone, Copy)]
struct Cursor {
    file: FileId,
    offset: u32,
    line: u32,
    column: u32,
}

pub struct Scope<'ctx> {
    pub function: DIScope<'ctx>,
    in_library: bool,
    pub in_plumbing: bool,
    /// That of the positions which need no block but the function's own.
    file: Option<FileId>,
    /// For a debugger: the offsets in `file` at which the lexical block changes, in order.
    pub blocks: Vec<(u32, DIScope<'ctx>)>,
    /// A default argument is evaluated in the caller, so a function may have positions in several files. Each has a
    /// block for its plumbing, too.
    by_file: Vec<((FileId, bool), DIScope<'ctx>)>,
    /// The call, if the function's code has been inlined.
    pub inlined_at: Option<DILocation<'ctx>>,
    /// Stands in for the file, in a loop that `inspect` follows.
    tagged: Option<DIScope<'ctx>>,
}

impl<'ctx> Locations<'ctx> {
    pub fn new(
        context: &'ctx Context,
        module: &Module<'ctx>,
        sources: &'ctx Sources,
        debug: Option<DebugInfo<'ctx>>,
    ) -> Self {
        let (language, kind, directory) = match &debug {
            Some(debug) => (DWARFSourceLanguage::Rust, DWARFEmissionKind::Full, &*debug.options.directory),
            None => (DWARFSourceLanguage::C, DWARFEmissionKind::LineTablesOnly, ""),
        };
        let file = sources.first_of_program().map_or("co", |file| &sources[file].name);
        let optimized = debug.as_ref().is_none_or(|debug| debug.is_optimized);
        let (builder, _) = module.create_debug_info_builder(
            false, language, file, directory, PRODUCER, optimized, "", 0, "", kind, 0, false, false, "", "",
        );
        Locations { context, sources, builder, debug, last: None }
    }

    pub fn finish(&self) {
        self.builder.finalize();
    }

    /// Whether this is an unoptimized build for a debugger.
    pub fn is_for_stepping(&self) -> bool {
        self.debug.as_ref().is_some_and(|debug| !debug.is_optimized)
    }

    pub fn plumbing(&self, function: &'ctx Function) -> Option<Plumbing<'ctx>> {
        (self.is_for_stepping() && !function.header.in_library).then(|| Plumbing::of(function))?
    }

    /// A `generated` function counts as the library's.
    pub fn open(&mut self, code: FunctionValue<'ctx>, id: FunctionId, header: &Header, generated: bool) -> Scope<'ctx> {
        let (subprogram, scope) = self.describe(id, header, generated || header.in_library);
        code.set_subprogram(subprogram);
        scope
    }

    /// The scope of a function whose code stands in place of a call.
    pub fn open_inlined(
        &mut self,
        id: FunctionId,
        header: &Header,
        caller: &mut Scope<'ctx>,
        call: Span,
    ) -> Scope<'ctx> {
        Scope { inlined_at: Some(self.location(caller, call)), ..self.describe(id, header, header.in_library).1 }
    }

    fn describe(&mut self, id: FunctionId, header: &Header, in_library: bool) -> (DISubprogram<'ctx>, Scope<'ctx>) {
        // A generated function is declared in the user's file, though its positions are the library's.
        let is_generated = in_library && !self.sources.in_library(header.span);
        let (file, line) = (self.file(header.span.file, in_library && !is_generated), self.line(header.span));
        let debug = self.debug.as_ref().filter(|_| !in_library);
        let plain = debug.map(|_| header.plain_name()).filter(|plain| *plain != header.name);
        let subprogram = self.builder.create_function(
            file.as_debug_info_scope(),
            plain.as_ref().unwrap_or(&header.name),
            plain.is_some().then_some(&header.name),
            file,
            line,
            self.builder.create_subroutine_type(file, None, &[], DIFlags::ZERO),
            header.linkage != Linkage::Export,
            true,
            line,
            DIFlags::PROTOTYPED,
            !self.is_for_stepping(),
        );
        if let Some(signature) = debug.and_then(|debug| debug.types.signature(id)) {
            ffi::debug::set_signature(self.context, subprogram, signature);
        }
        let function = subprogram.as_debug_info_scope();
        let scope = Scope {
            function,
            in_library,
            in_plumbing: false,
            file: (!is_generated).then_some(header.span.file),
            blocks: Vec::new(),
            by_file: Vec::new(),
            inlined_at: None,
            tagged: None,
        };
        (subprogram, scope)
    }

    /// Until the next call, positions have this for the name of their file.
    pub fn tag(&self, scope: &mut Scope<'ctx>, tag: Option<String>) {
        scope.tagged = tag.map(|tag| {
            let file = self.builder.create_file(&tag, if scope.in_library { LIBRARY_DIRECTORY } else { "" });
            self.builder.create_lexical_block(scope.function, file, 0, 0).as_debug_info_scope()
        });
    }

    /// Library text inside the user's function keeps the position that the user's code had reached.
    pub fn move_to(&mut self, builder: &Builder<'ctx>, scope: &mut Scope<'ctx>, span: Span) {
        if !scope.in_library && self.sources.in_library(span) && builder.get_current_debug_location().is_some() {
            return;
        }
        builder.set_current_debug_location(self.location(scope, span));
    }

    fn location(&mut self, scope: &mut Scope<'ctx>, span: Span) -> DILocation<'ctx> {
        let key = (span.file, scope.in_plumbing);
        let known = if scope.file == Some(span.file) && !scope.in_plumbing {
            let before = &scope.blocks[..scope.blocks.partition_point(|&(start, _)| start <= span.start)];
            Some(before.last().map_or(scope.function, |&(_, block)| block))
        } else {
            scope.by_file.iter().find(|(known, _)| *known == key).map(|&(_, inner)| inner)
        };
        let inner = scope.tagged.or(known).unwrap_or_else(|| {
            let file = if scope.in_plumbing {
                self.builder.create_file(&self.sources[span.file].name, PLUMBING_DIRECTORY)
            } else {
                self.file(span.file, scope.in_library)
            };
            let block = self.builder.create_lexical_block(scope.function, file, 0, 0).as_debug_info_scope();
            scope.by_file.push((key, block));
            block
        });
        let (line, column) = self.line_and_column(span);
        self.builder.create_debug_location(self.context, line, column.min(LAST_COLUMN), inner, scope.inlined_at)
    }

    pub fn file(&self, file: FileId, in_library: bool) -> DIFile<'ctx> {
        let users = self.debug.as_ref().map_or("", |debug| &debug.options.directory);
        self.builder.create_file(&self.sources[file].name, if in_library { LIBRARY_DIRECTORY } else { users })
    }

    pub fn line(&self, span: Span) -> u32 {
        self.sources[span.file].line_starts().partition_point(|&start| start <= span.start) as u32
    }

    /// Counts from the last position where it can, so that one long line does not take quadratic time.
    fn line_and_column(&mut self, span: Span) -> (u32, u32) {
        let (file, offset) = (span.file, span.start);
        let source = &self.sources[file];
        let line = self.line(span);
        let characters = |from: u32, to: u32| source.text[from as usize..to as usize].chars().count() as u32;
        let column = match self.last.filter(|last| (last.file, last.line) == (file, line)) {
            Some(last) if last.offset <= offset => last.column + characters(last.offset, offset),
            Some(last) => last.column - characters(offset, last.offset),
            None => source.line_and_column(offset).1,
        };
        self.last = Some(Cursor { file, offset, line, column });
        (line, column)
    }
}
