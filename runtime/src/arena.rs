//! The regions of `with arena`. An array remembers, by its depth, the arena in which it was made.
//!
//! A region hands out blocks in order. Only the last block can grow in place or be taken back. Each thread has arenas
//! of its own.

use core::cell::Cell;
use core::ffi::{c_int, c_uint};
use core::ptr::null_mut;

use crate::hosting::Hosting;
use crate::{libc, panic};

/// The eight bits from here in an array's third word hold the depth of its arena, or 0.
const ARENA_SHIFT: u32 = 54;
const ARENA_LIMIT: u64 = 255;

pub struct Region {
    start: Cell<*mut u8>,
    size: Cell<usize>,
    used: Cell<usize>,
}

/// The region at depth 0 is empty and stands for the heap, as do those past the limit.
struct Arenas {
    regions: [Region; ARENA_LIMIT as usize + 1],
    depth: Cell<usize>,
}

// SAFETY: where there may be threads, `ARENAS` stays empty and is only read.
unsafe impl Sync for Arenas {}

static ARENAS: Arenas = Arenas { regions: [const { Region::empty() }; _], depth: Cell::new(0) };

impl Arenas {
    fn current() -> &'static Arenas {
        if Hosting::Standalone.is_current() { &ARENAS } else { Arenas::of_thread().unwrap_or(&ARENAS) }
    }

    /// A thread has a table only while it is in an arena, so nothing is left to free when it ends.
    fn of_thread() -> Option<&'static Arenas> {
        // SAFETY: the value is null, or what `open_for_thread` stored.
        unsafe { libc::pthread_getspecific(thread_key()).cast::<Arenas>().as_ref() }
    }

    fn open_for_thread() {
        // All zeros are a table of empty regions.
        let table = libc::calloc(1, size_of::<Arenas>());
        // SAFETY: the key has been created.
        if table.is_null() || unsafe { libc::pthread_setspecific(thread_key(), table.cast()) } != 0 {
            panic::co_panic_out_of_memory();
        }
    }

    /// No reference to the table may be used afterwards.
    unsafe fn close_for_thread() {
        unsafe {
            libc::free(libc::pthread_getspecific(thread_key()).cast());
            libc::pthread_setspecific(thread_key(), null_mut());
        }
    }
}

/// Rust has no thread-local variables without `std`.
fn thread_key() -> c_uint {
    static mut ONCE: c_int = 0;
    static mut KEY: c_uint = 0;
    extern "C" fn create() {
        // SAFETY: this runs once, before anything reads the key.
        if unsafe { libc::pthread_key_create(&raw mut KEY, None) } != 0 {
            panic::co_panic_out_of_memory();
        }
    }
    // SAFETY: only the C library touches `ONCE`, and the key does not change after `create`.
    unsafe {
        libc::pthread_once(&raw mut ONCE, create);
        KEY
    }
}

impl Region {
    const fn empty() -> Region {
        Region { start: Cell::new(null_mut()), size: Cell::new(0), used: Cell::new(0) }
    }

    /// The region of an array with this third word.
    pub fn of(word: u64) -> &'static Region {
        match ((word >> ARENA_SHIFT) & ARENA_LIMIT) as usize {
            0 => &ARENAS.regions[0],
            depth => &Arenas::current().regions[depth],
        }
    }

    fn offset_of(&self, block: *mut u8) -> usize {
        block.addr().wrapping_sub(self.start.get().addr())
    }

    pub fn contains(&self, block: *mut u8) -> bool {
        self.offset_of(block) < self.size.get()
    }

    /// `alignment` is a power of two.
    pub fn allocate(&self, bytes: usize, alignment: usize) -> Option<*mut u8> {
        let start = self.start.get();
        let offset = (start.addr() + self.used.get()).checked_next_multiple_of(alignment)? - start.addr();
        self.used.set(offset.checked_add(bytes).filter(|&end| end <= self.size.get())?);
        Some(start.wrapping_add(offset))
    }

    /// Changes the size of a block where it is, if it is the last and there is room.
    pub fn resize(&self, block: *mut u8, old_bytes: usize, bytes: usize) -> bool {
        let offset = self.offset_of(block);
        let fits = self.contains(block) && offset + old_bytes == self.used.get() && bytes <= self.size.get() - offset;
        if fits {
            self.used.set(offset + bytes);
        }
        fits
    }
}

/// How many arenas this thread is in.
pub fn depth() -> usize {
    Arenas::current().depth.get()
}

/// A region that can't be had is empty, so that its arrays go to the heap.
#[unsafe(no_mangle)]
extern "C" fn co_enter_arena(bytes: i64) {
    if !Hosting::Standalone.is_current() && Arenas::of_thread().is_none() {
        Arenas::open_for_thread();
    }
    let arenas = Arenas::current();
    arenas.depth.set(arenas.depth.get() + 1);
    if let Some(region) = arenas.regions.get(arenas.depth.get()).filter(|_| bytes > 0) {
        region.start.set(libc::malloc(bytes as usize));
        region.size.set(if region.start.get().is_null() { 0 } else { bytes as usize });
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn co_leave_arena() {
    let arenas = Arenas::current();
    if let Some(region) = arenas.regions.get(arenas.depth.replace(arenas.depth.get() - 1)) {
        unsafe { libc::free(region.start.replace(null_mut())) };
        region.size.set(0);
        region.used.set(0);
    }
    if !Hosting::Standalone.is_current() && arenas.depth.get() == 0 {
        unsafe { Arenas::close_for_thread() };
    }
}

/// The third word that an array of one element would have in place of the box with this cell.
pub fn word_of_box(cell: *mut u8) -> u64 {
    let arenas = Arenas::current();
    let depth = arenas.regions.iter().take(arenas.depth.get() + 1).rposition(|region| region.contains(cell));
    (depth.unwrap_or(0) as u64) << ARENA_SHIFT | 1
}

pub fn is_open() -> bool {
    Arenas::current().depth.get() > 0
}

/// The bits for the third word of an array that is made now.
#[unsafe(no_mangle)]
pub extern "C" fn co_current_arena() -> u64 {
    Some(Arenas::current().depth.get() as u64).filter(|&depth| depth <= ARENA_LIMIT).unwrap_or(0) << ARENA_SHIFT
}
