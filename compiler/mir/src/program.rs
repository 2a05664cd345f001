//! Programs, functions and their tables.

use co_syntax::{Span, Symbol};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::alias::{AliasFacts, Owners};
use crate::notes::Notes;
use crate::types::{Type, Types};
use crate::{Constant, FunctionId, GlobalId, Header, Linkage, Operand, Statement, StatementKind, Terminator};

index_vec::define_index_type! { pub struct Local = u32; }
index_vec::define_index_type! { pub struct BlockId = u32; }
index_vec::define_index_type! { pub struct SiteId = u32; }
index_vec::define_index_type! { pub struct InlinedId = u32; }

#[derive(Debug)]
pub struct Program {
    pub types: Types,
    /// The typed tree's functions under their ids, then those that lowering adds.
    pub functions: IndexVec<FunctionId, Function>,
    pub globals: IndexVec<GlobalId, Global>,
    /// Initializes the globals, calls `main`, drops the globals and returns the exit status as an `int`.
    pub entry: Option<FunctionId>,
    /// In a library, which has no entry: initializes the computed globals, if there are any.
    pub on_load: Option<FunctionId>,
    /// In a library: drops the globals, if any need it.
    pub on_unload: Option<FunctionId>,
    /// For each dropped type, the function that drops a value given its address. A dynamic array with no `drop`
    /// method and plain elements has none: dropping it is `Free`.
    pub drop_glue: FxHashMap<Type, FunctionId>,
    /// Whether any function has an `EnterArena`.
    pub has_arenas: bool,
    /// The exports get guarded twins, and the host is to call `GUARDED_LOAD` first.
    pub guards: Option<Guards>,
    /// Whether any function has a `for parallel`.
    pub has_parallel_loops: bool,
    /// Those in the user's code.
    pub unsafe_blocks: Vec<Span>,
    /// The exports and the callbacks, which any call of C may call. Empty until the ownership check finds them.
    pub called_by_c: Vec<FunctionId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Guards {
    /// After a panic, every call is refused.
    pub panic_spoils: bool,
}

impl Program {
    pub fn exports(&self) -> impl Iterator<Item = &Function> {
        self.functions.iter().filter(|function| function.header.linkage == Linkage::Export)
    }

    /// Whether it has a `main` or an export.
    pub fn can_be_entered(&self) -> bool {
        self.entry.is_some() || self.exports().next().is_some()
    }

    /// The functions with a body that are not the standard library's.
    pub fn own_functions(&self) -> impl Iterator<Item = FunctionId> {
        let functions = self.functions.iter_enumerated();
        functions.filter(|(_, function)| !function.header.in_library && !function.blocks.is_empty()).map(|(id, _)| id)
    }

    /// The `extern` functions that are not the standard library's.
    pub fn own_externs(&self) -> impl Iterator<Item = &Header> {
        let headers = self.functions.iter().map(|function| &function.header);
        headers.filter(|header| header.is_foreign())
    }
}

#[derive(Clone, Debug)]
pub struct Global {
    pub name: Symbol,
    pub span: Span,
    pub ty: Type,
    /// The bits at start-up.
    pub value: Constant,
    /// In place of `value`, it starts with the address of C's variable of the same name.
    pub external: bool,
    /// Nothing writes to it, not even the entry function.
    pub read_only: bool,
    pub alias: AliasFacts,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub header: Header,
    /// The result, then the parameters, then the rest.
    pub locals: IndexVec<Local, LocalDeclaration>,
    pub parameter_count: usize,
    /// The last parameter is not in the function's type: it is the address of a struct that holds the address of
    /// each captured variable. That struct type belongs to this function alone.
    pub takes_environment: bool,
    /// It is compiled for these processors alone: a loop nest of the function of the same name, or the library's code
    /// on vectors.
    pub cpu_level: Option<crate::CpuLevel>,
    /// What holds at every call of the parameters' targets, by position. Empty until the ownership passes find it.
    pub targets: Vec<TargetFacts>,
    /// The optimizer finds these.
    pub owners: Owners,
    /// Starts at `BlockId::ENTRY`, to which nothing jumps. Empty for an `extern` function.
    pub blocks: IndexVec<BlockId, Block>,
    pub sites: IndexVec<SiteId, ArraySite>,
    pub inlined: IndexVec<InlinedId, Inlined>,
    /// Those that the body declares by name, for debuggers. The library's functions list none.
    pub variables: Vec<Variable>,
    pub landmarks: Landmarks,
    /// The ownership check uses these up.
    pub notes: Option<Box<Notes>>,
}

/// What is known, during a call, of the target of a parameter that is a reference or a view.
#[derive(Clone, Copy, Debug, Default)]
pub struct TargetFacts {
    /// No other route changes or frees it, nor reads it if it changes. That covers what the target owns, but for the
    /// storage that lists share.
    pub is_unaliased: bool,
    /// It lies in a variable, and so is not freed. It may well be an element of a fixed array there.
    pub outlasts_call: bool,
    /// It is no element of an array of any kind, nor a part of one.
    pub is_outside_arrays: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Variable {
    pub local: Local,
    /// The text in which it is in sight and has had its first value.
    pub visible: Span,
}

/// The positions by which a debugger's stops are chosen. Code that is added later takes the position of its neighbour,
/// and so counts as that does. The library's functions list none.
#[derive(Clone, Debug, Default)]
pub struct Landmarks {
    /// Each `break`, `continue` and `return` of the source.
    pub exits: FxHashSet<Span>,
    /// Where the cleanup of each scope stands.
    pub scope_ends: FxHashSet<Span>,
}

/// A call that the callee's code has replaced. A panic still names both functions.
#[derive(Clone, Copy, Debug)]
pub struct Inlined {
    pub function: FunctionId,
    pub call: Span,
    /// Set if the call was itself in inlined code.
    pub caller: Option<InlinedId>,
    /// The callee's locals start here among the caller's.
    pub first_local: Local,
}

impl Local {
    pub const RESULT: Local = Local::from_raw_unchecked(0);
}

impl BlockId {
    pub const ENTRY: BlockId = BlockId::from_raw_unchecked(0);
}

impl Function {
    /// The parameters that the source spells, which leaves out an environment.
    pub fn written_parameters(&self) -> impl Iterator<Item = Local> + use<> {
        self.parameters().take(self.parameter_count - usize::from(self.takes_environment))
    }

    /// The last parameter, if it leads to a closure's captures.
    pub fn environment(&self) -> Option<Local> {
        self.parameters().last().filter(|_| self.takes_environment)
    }

    pub fn parameters(&self) -> impl ExactSizeIterator<Item = Local> + use<> {
        (1..self.parameter_count + 1).map(Local::new)
    }

    /// Nothing is known of a local that is no parameter.
    pub fn target(&self, local: Local) -> TargetFacts {
        local.index().checked_sub(1).and_then(|position| self.targets.get(position)).copied().unwrap_or_default()
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().map(Block::size).sum()
    }

    /// Looks no further than the limit.
    pub fn is_within(&self, size_limit: usize) -> bool {
        self.blocks.iter().try_fold(size_limit, |left, block| left.checked_sub(block.size())).is_some()
    }

    pub fn result(&self) -> Type {
        self.locals[Local::RESULT].ty
    }
}

#[derive(Clone, Debug)]
pub struct LocalDeclaration {
    /// A temporary has none.
    pub name: Option<Symbol>,
    /// Of the name, or of the expression whose value a temporary holds.
    pub span: Span,
    pub ty: Type,
    /// Too large for the stack: the function allocates it on the heap and frees it before it returns.
    pub boxed: bool,
    /// The source moves parts out of it, and may go on using the others.
    pub is_dismantled: bool,
    /// It is a `Box` in the source, and holds the content itself.
    pub was_box: bool,
    /// It says whether the variable of its span still owns a value.
    pub is_drop_flag: bool,
    pub alias: AliasFacts,
}

impl LocalDeclaration {
    pub fn new(name: Option<Symbol>, span: Span, ty: Type) -> Self {
        LocalDeclaration {
            name,
            span,
            ty,
            boxed: false,
            is_dismantled: false,
            was_box: false,
            is_drop_flag: false,
            alias: AliasFacts::default(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Block {
    /// Names the block in listings, as `for.body`. Not unique.
    pub label: &'static str,
    pub role: Role,
    /// Set on the block to which a loop's back edges go.
    pub heads_loop: Option<Loop>,
    /// Set if this is another function's code.
    pub inlined: Option<InlinedId>,
    pub statements: Vec<Statement>,
    pub terminator: Terminator,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// A branch seldom leads here.
    Unlikely,
    /// A branch on a drop flag leads here if there is something to drop.
    ConditionalDrop,
    /// It ends in a panic that the source does not spell, such as that of `zeros`.
    FailedCheck,
}

impl Block {
    /// An empty block of the function's own.
    pub fn new(label: &'static str, terminator: Terminator) -> Block {
        Block { label, role: Role::Plain, heads_loop: None, inlined: None, statements: Vec::new(), terminator }
    }

    /// How many of its statements do any work.
    pub fn size(&self) -> usize {
        let marks_storage = |kind: &_| matches!(kind, StatementKind::StorageLive(_) | StatementKind::StorageDead(_));
        self.statements.iter().filter(|statement| !marks_storage(&statement.kind)).count()
    }
}

#[derive(Clone, Debug)]
pub struct Loop {
    /// Of the loop's header in the source.
    pub span: Span,
    /// Set for a loop over a range or an array, until the optimizer rewrites the loop.
    pub range: Option<Box<Range>>,
    /// It runs over an array with too few elements for vector instructions to pay. A guide to speed, and no proof.
    pub is_short: bool,
    /// It runs over a view that is short at every call, so LLVM may come to know its trip count. A guide too.
    pub has_few_iterations: bool,
    pub unrolling: Unrolling,
    pub vectorizing: Vectorizing,
    pub version: Version,
    /// Set for a `for parallel`, until it is shared out. Its range is one of `int`s, exclusive and not reversed.
    pub parallel: Option<Parallel>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parallel {
    Unproven,
    /// With the number of the plan that its proof has made.
    Proven(usize),
}

impl Loop {
    pub fn new(span: Span) -> Loop {
        let (unrolling, vectorizing) = (Unrolling::UpToLlvm, Vectorizing::UpToLlvm);
        Loop {
            span,
            range: None,
            is_short: false,
            has_few_iterations: false,
            unrolling,
            vectorizing,
            version: Version::Only,
            parallel: None,
        }
    }
}

/// The consecutive integers that a counted loop runs over. Its bounds do not change while it runs.
///
/// The counter starts at one bound and moves by one towards the other, so it never wraps. An exclusive range is tested
/// in the loop's header. An inclusive one is not empty, and is tested just before the step.
#[derive(Clone, Debug)]
pub struct Range {
    /// Only the loop's own step writes to it.
    pub counter: Local,
    pub start: Operand,
    pub end: Operand,
    pub inclusive: bool,
    pub reverse: bool,
}

/// Whether to unroll a loop whose trip count is known only at run time. A guide to speed too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unrolling {
    UpToLlvm,
    /// It makes too few iterations, may well end early, or is unrolled already.
    Unwanted,
    /// It has a small constant trip count, and is to become straight code.
    Whole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vectorizing {
    UpToLlvm,
    /// It has vectors already, or makes too few iterations.
    Unwanted,
}

/// Which of the copies of one loop in the source this is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    Only,
    /// Keeps the source's order, for sizes that are small or arrays that overlap.
    InOrder,
    /// Copies operands to a buffer, for a loop that is tiled.
    Packing,
    /// Makes the few iterations that another copy leaves: at a border, or after the last whole vector.
    Remainder,
    /// What follows the peeled iterations of a short loop. It seldom makes any.
    Rest,
    /// No loop of the source. It runs once, around neighbouring loops that might be fused.
    Sequence,
    /// A part of a guard, which reads the lengths or the indices that the nest will use.
    Guard,
    /// The original, which runs when a guard fails. It is most likely about to panic, or to copy a shared list.
    Fallback,
}

/// A place in the code that makes a dynamic array: a `NewArray`, or a call for one of the arrays in its result.
#[derive(Clone, Debug)]
pub struct ArraySite {
    pub span: Span,
    pub element: Type,
    pub storage: Storage,
    pub placement: Placement,
}

/// Where an array's elements start out. Lowering says `Heap`, and placement improves on that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Heap,
    /// The site has a buffer for `capacity` elements in the stack frame. A larger array goes to the heap.
    Frame {
        capacity: u64,
    },
    /// The buffer that the caller lends for the result's array of this number, or the heap if it lends none.
    Caller {
        buffer: usize,
    },
}

/// Why a site has its storage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Placement {
    pub reason: Reason,
    /// Where the array goes to the heap. If the site has a buffer, that happens on some paths, or for some callers,
    /// only.
    pub escape: Option<Escape>,
}

/// The first five go with `Storage::Frame`, `Returned` with `Storage::Caller`, and the others with `Storage::Heap`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reason {
    /// The size is known, and the buffer holds all of it.
    WholeSize,
    /// The size is not known, so the buffer is a start.
    UnknownSize,
    /// The array may grow larger than any buffer, so this one is a start.
    Outgrown,
    /// Other buffers have left room only for a start.
    FrameShare,
    /// The buffer is a share of the little that a recursive function may have.
    RecursiveShare,
    /// The array is returned, and some caller has a buffer for it.
    Returned,

    /// Placement is switched off, or has not run.
    #[default]
    Disabled,
    /// It escapes on every path, or unsafe code keeps its address.
    Escapes,
    /// No path from the site drops the array.
    NeverDropped,
    /// It never has an element that takes up space.
    Empty,
    /// The array, or one element, is larger than any buffer.
    TooLarge,
    /// The program asks for an alignment that is large, or not known.
    Aligned,
    /// Other buffers, in this frame or in those of its callees, have taken the room.
    FrameFull,
    /// The function is recursive, and the array does not fit in what that leaves.
    Recursive,
    /// Too many arrays pass through the same variables for each to be followed.
    Untracked,
    /// The called function has no use for a buffer: it returns an argument, or an array that has to be on the heap.
    Declined,
}

/// A move that takes an array out of reach of a stack buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Escape {
    pub route: Route,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Returned,
    /// Into an element of an array.
    Element,
    Box,
    Global,
    /// Into the target of a reference or a raw pointer.
    Reference,
    /// Into a value with too many arrays inside to follow.
    WideValue,
    /// To a function that keeps it.
    Callee(FunctionId),
    /// To C.
    Extern,
    /// Into a variable that still holds it when the site runs again.
    NextIteration,
    /// Unsafe code copies its header, forgets it or moves it after taking its address.
    Unsafe,
}
