//! The names in the object file: the program's own, and those of the routines that generated code calls.

/// What `Routine::Grow` calls. The linker may replace it, so LLVM neither inlines it nor changes its parameters.
pub const GROW_SAVING_REGISTERS: &str = "co_grow_saving_registers";

/// Neither C nor an `extern` declaration can spell a name with a dot, so the program's own names collide with none of
/// theirs, and LLVM mistakes none for a function of the C library.
pub fn private_symbol(name: &str) -> String {
    format!("co.{name}")
}

/// A routine's parameters have the types of the arguments that it is called with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Routine {
    Start,
    ExpectC,
    Malloc,
    Free,
    Allocate,
    AllocateZeroed,
    Grow,
    SetCapacity,
    MoveToHeap,
    MoveToBuffer,
    EnterArena,
    LeaveArena,
    CurrentArena,
    AllocateInArena,
    Release,
    AllocateBox,
    ReleaseBox,
    /// `wide` defines this one.
    CpuLevel,
    Panic(&'static str),
}

impl Routine {
    pub fn symbol(self) -> &'static str {
        match self {
            Routine::Start => "co_start",
            Routine::ExpectC => "co_expect_c",
            Routine::Malloc => "malloc",
            Routine::Free => "free",
            Routine::Allocate => "co_allocate",
            Routine::AllocateZeroed => "co_allocate_zeroed",
            Routine::Grow => "co_grow",
            Routine::SetCapacity => "co_set_capacity",
            Routine::MoveToHeap => "co_move_to_heap",
            Routine::MoveToBuffer => "co_move_to_buffer",
            Routine::EnterArena => "co_enter_arena",
            Routine::LeaveArena => "co_leave_arena",
            Routine::CurrentArena => "co_current_arena",
            Routine::AllocateInArena => "co_allocate_in_arena",
            Routine::Release => "co_release",
            Routine::AllocateBox => "co_allocate_box",
            Routine::ReleaseBox => "co_release_box",
            Routine::CpuLevel => "co.cpu-level",
            Routine::Panic(symbol) => symbol,
        }
    }
}

/// Whether a call of this symbol is known never to be under way when a program panics.
pub fn never_panics(symbol: &[u8]) -> bool {
    use Routine::*;
    let routines =
        [Start, ExpectC, Malloc, Free, Allocate, AllocateZeroed, Grow, SetCapacity, MoveToHeap, MoveToBuffer, CpuLevel];
    let for_arenas = [EnterArena, LeaveArena, CurrentArena, AllocateInArena, Release, AllocateBox, ReleaseBox];
    symbol.starts_with(b"llvm.")
        || symbol == b"co_write"
        || symbol == GROW_SAVING_REGISTERS.as_bytes()
        || routines.iter().chain(&for_arenas).any(|routine| routine.symbol().as_bytes() == symbol)
}
