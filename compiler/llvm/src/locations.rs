//! Source positions on instructions, as line tables. They pass through LLVM's inliner, which is how a panic knows its
//! callers in optimized code (see `trace`).

use co_mir::Header;
use co_syntax::{FileId, Sources, Span};
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::debug_info::{
    AsDIScope, DIFile, DIFlags, DIFlagsConstants, DILocation, DIScope, DISubprogram, DWARFEmissionKind,
    DWARFSourceLanguage, DebugInfoBuilder,
};
use inkwell::module::Module;
use inkwell::values::FunctionValue;

/// The directory of every position in a function that is not the user's. The user's have none.
pub const LIBRARY_DIRECTORY: &str = "<library>";
/// LLVM holds a column in 16 bits.
pub const LAST_COLUMN: u32 = u16::MAX as u32;

pub struct Locations<'ctx> {
    context: &'ctx Context,
    sources: &'ctx Sources,
    builder: DebugInfoBuilder<'ctx>,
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
    function: DIScope<'ctx>,
    in_library: bool,
    /// A default argument is evaluated in the caller, so a function may have positions in several files.
    by_file: Vec<(FileId, DIScope<'ctx>)>,
    /// The call, if the function's code has been inlined.
    inlined_at: Option<DILocation<'ctx>>,
    /// Stands in for the file, in a loop that `inspect` follows.
    tagged: Option<DIScope<'ctx>>,
}

impl<'ctx> Locations<'ctx> {
    pub fn new(context: &'ctx Context, module: &Module<'ctx>, sources: &'ctx Sources) -> Self {
        let (language, kind) = (DWARFSourceLanguage::C, DWARFEmissionKind::LineTablesOnly);
        let (builder, _) = module
            .create_debug_info_builder(false, language, "co", "", "co", true, "", 0, "", kind, 0, false, false, "", "");
        Locations { context, sources, builder, last: None }
    }

    pub fn finish(&self) {
        self.builder.finalize();
    }

    /// A `generated` function counts as the library's.
    pub fn open(&mut self, function: FunctionValue<'ctx>, header: &Header, generated: bool) -> Scope<'ctx> {
        let (subprogram, scope) = self.describe(header, generated || header.in_library);
        function.set_subprogram(subprogram);
        scope
    }

    /// The scope of a function whose code stands in place of a call.
    pub fn open_inlined(&mut self, header: &Header, caller: &mut Scope<'ctx>, call: Span) -> Scope<'ctx> {
        Scope { inlined_at: Some(self.location(caller, call)), ..self.describe(header, header.in_library).1 }
    }

    fn describe(&mut self, header: &Header, in_library: bool) -> (DISubprogram<'ctx>, Scope<'ctx>) {
        let file = self.file(header.span.file, in_library);
        let (line, _) = self.line_and_column(header.span);
        let (name, flags) = (&header.name, DIFlags::ZERO);
        let ty = self.builder.create_subroutine_type(file, None, &[], flags);
        let subprogram = self.builder.create_function(
            file.as_debug_info_scope(),
            name,
            None,
            file,
            line,
            ty,
            true,
            true,
            line,
            flags,
            true,
        );
        let function = subprogram.as_debug_info_scope();
        (
            subprogram,
            Scope { function, in_library, by_file: vec![(header.span.file, function)], inlined_at: None, tagged: None },
        )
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
        let known = scope.by_file.iter().find(|(file, _)| *file == span.file).map(|&(_, inner)| inner);
        let inner = scope.tagged.or(known).unwrap_or_else(|| {
            let file = self.file(span.file, scope.in_library);
            let block = self.builder.create_lexical_block(scope.function, file, 0, 0).as_debug_info_scope();
            scope.by_file.push((span.file, block));
            block
        });
        let (line, column) = self.line_and_column(span);
        self.builder.create_debug_location(self.context, line, column.min(LAST_COLUMN), inner, scope.inlined_at)
    }

    fn file(&self, file: FileId, in_library: bool) -> DIFile<'ctx> {
        self.builder.create_file(&self.sources[file].name, if in_library { LIBRARY_DIRECTORY } else { "" })
    }

    /// Counts from the last position where it can, so that one long line does not take quadratic time.
    fn line_and_column(&mut self, span: Span) -> (u32, u32) {
        let (file, offset) = (span.file, span.start);
        let source = &self.sources[file];
        let line = source.line_starts().partition_point(|&start| start <= offset) as u32;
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
