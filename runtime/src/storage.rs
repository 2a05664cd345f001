//! The storage of dynamic arrays. Each function takes a header's words and returns the new ones, so that the header's
//! address does not escape. On failure it returns them unchanged, which generated code sees from the capacity.
//!
//! A heap array of no bytes has a null pointer. All functions need the words of a valid array.

use core::ptr::null_mut;
use core::sync::atomic::{AtomicUsize, Ordering};

use crate::abi::{ALIGNMENT_SHIFT, CACHE_LINE, CAPACITY_MASK, EXACT, HEAP_ALIGNMENT, IN_BUFFER, LINED_BYTES};
use crate::arena::{self, Region};
use crate::libc;

/// The smallest block that `malloc` hands out holds this much anyway.
const FIRST_BYTES: u64 = 24;
const FIRST_CAPACITY: u64 = 4;
/// An array of elements that are larger than this starts with room for one.
const LARGE_ELEMENT: u64 = 1024;
/// Up to this size an array grows by copying. Any flag makes a third word greater.
const SMALL_BYTES: u64 = 256;
/// Where memory is short, an array grows by no less than its capacity shifted right by this, so growth stays amortized.
const LEAST_GROWTH_SHIFT: u32 = 5;
/// From this size on, an array needs no budget to start on a cache line.
const LARGE_BYTES: usize = 1 << 16;
/// A smaller block is cleared sooner than the system can be asked about its pages.
const PAGED_BYTES: usize = 1 << 18;
/// The C library maps a block of this size afresh.
const MAPPED_BYTES: usize = 1 << 25;
const LARGEST_PAGE: usize = 1 << 16;

/// How many more bytes may go to smaller arrays that start on a cache line without having asked to. Vectors then don't straddle
/// lines, which matters while a program's data fits in the caches. It runs out because the C library fragments its heap
/// if small aligned blocks come and go.
static LINED_BUDGET: AtomicUsize = AtomicUsize::new(1 << 19);
/// The highest address that a large array has been given below the program break.
static HIGHEST_LINED: AtomicUsize = AtomicUsize::new(0);

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Storage {
    elements: *mut u8,
    /// The capacity and its flags.
    word: u64,
}

impl Storage {
    fn capacity(self) -> u64 {
        self.word & CAPACITY_MASK
    }

    fn alignment(self) -> u64 {
        1 << ((self.word >> ALIGNMENT_SHIFT) & 63)
    }

    fn in_buffer(self) -> bool {
        self.word & IN_BUFFER != 0
    }

    fn with_capacity(self, capacity: u64) -> Storage {
        Storage { word: self.word & !(CAPACITY_MASK | EXACT) | capacity, ..self }
    }

    /// How many elements the buffer can hold, if the array is in one.
    unsafe fn buffer_capacity(self) -> Option<u64> {
        self.in_buffer().then(|| unsafe { self.elements.cast::<u64>().sub(1).read() })
    }

    /// Moves the first `len` elements to a heap block for `capacity`, which is no less.
    unsafe fn reallocated(self, len: u64, capacity: u64, element_size: u64) -> Option<Storage> {
        let bytes = byte_count(capacity, element_size)?;
        let region = Region::of(self.word);
        let is_from_malloc = !self.in_buffer() && !self.elements.is_null() && !region.contains(self.elements);
        let elements = if bytes == 0 {
            unsafe { self.release(element_size) };
            null_mut()
        } else if is_from_malloc && self.alignment() <= HEAP_ALIGNMENT {
            non_null(unsafe { libc::realloc(self.elements, aligning_size(bytes, self.alignment())) })?
        } else if !self.in_buffer() && region.resize(self.elements, (self.capacity() * element_size) as usize, bytes) {
            self.elements
        } else {
            let in_region = region.allocate(bytes, self.alignment().max(HEAP_ALIGNMENT) as usize);
            // An array that merely doubles will move again, but one that leaps has been given its size.
            let leaps = capacity / 2 > self.capacity() && self.alignment() <= HEAP_ALIGNMENT;
            let lined = || leaps.then(|| allocate_lined(bytes))?;
            let block = in_region.or_else(lined).or_else(|| non_null(allocate(bytes, self.alignment())))?;
            unsafe {
                block.copy_from_nonoverlapping(self.elements, (len * element_size) as usize);
                self.release(element_size);
            }
            block
        };
        Some(Storage { elements, word: self.word & !IN_BUFFER }.with_capacity(capacity))
    }

    unsafe fn release(self, element_size: u64) {
        if self.in_buffer() || self.elements.is_null() {
            return;
        }
        let region = Region::of(self.word);
        if region.contains(self.elements) {
            region.resize(self.elements, (self.capacity() * element_size) as usize, 0);
        } else {
            unsafe { libc::free(self.elements) }
        }
    }

    /// Doubles a small array that has no flags, as most that grow are. The C library keeps freed small blocks at hand,
    /// but `realloc` does not look among them.
    unsafe fn doubled_while_small(self, needed: u64, element_size: u64) -> Option<Storage> {
        let old_bytes =
            self.word.checked_mul(element_size).filter(|&bytes| bytes <= SMALL_BYTES && element_size > 0)?;
        let capacity = Some((self.word * 2).max(first_capacity(element_size))).filter(|&ample| needed <= ample)?;
        let elements = non_null(libc::malloc(byte_count(capacity, element_size)?))?;
        if old_bytes > 0 {
            unsafe {
                elements.copy_from_nonoverlapping(self.elements, old_bytes as usize);
                libc::free(self.elements);
            }
        }
        Some(Storage { elements, word: capacity })
    }

    #[inline(never)]
    unsafe fn grown(self, len: u64, extra: u64, element_size: u64) -> Option<Storage> {
        let needed = len.checked_add(extra)?;
        if let Some(whole) = unsafe { self.buffer_capacity() }.filter(|&whole| needed <= whole) {
            return Some(self.with_capacity(whole));
        }
        // What is being appended may be a slice that reaches into the spare capacity.
        let kept = self.capacity();
        let mut wanted = needed.max(kept * 2).max(first_capacity(element_size));
        let least = needed.max(kept + (kept >> LEAST_GROWTH_SHIFT));
        loop {
            let grown = unsafe { self.reallocated(kept, wanted, element_size) };
            if grown.is_some() || wanted == least {
                return grown;
            }
            wanted = least.max(kept + (wanted - kept) / 2);
        }
    }
}

fn first_capacity(element_size: u64) -> u64 {
    if element_size > LARGE_ELEMENT { 1 } else { FIRST_CAPACITY.max(FIRST_BYTES / element_size.max(1)) }
}

/// A negative capacity arrives as a huge one.
fn byte_count(capacity: u64, element_size: u64) -> Option<usize> {
    let bytes = capacity.checked_mul(element_size)?;
    (capacity.max(bytes) <= CAPACITY_MASK).then_some(bytes as usize)
}

fn non_null(block: *mut u8) -> Option<*mut u8> {
    (!block.is_null()).then_some(block)
}

/// `malloc` need not align a block any further than a value of its size could want.
fn aligning_size(bytes: usize, alignment: u64) -> usize {
    let mask = alignment as usize - 1;
    (bytes + mask) & !mask
}

fn allocate(bytes: usize, alignment: u64) -> *mut u8 {
    if alignment <= HEAP_ALIGNMENT {
        return libc::malloc(aligning_size(bytes, alignment));
    }
    let mut block = null_mut();
    // SAFETY: the alignment is a power of two and a multiple of a word.
    let allocated =
        alignment <= CAPACITY_MASK && unsafe { libc::posix_memalign(&mut block, alignment as usize, bytes) } == 0;
    if allocated { block } else { null_mut() }
}

/// A new array's block on a cache line, if it is large or while the budget lasts.
fn allocate_lined(bytes: usize) -> Option<*mut u8> {
    if bytes >= LARGE_BYTES {
        return allocate_large(bytes);
    }
    // Threads that race here only stretch the budget.
    let left = LINED_BUDGET.load(Ordering::Relaxed).checked_sub(bytes).filter(|_| bytes as u64 >= LINED_BYTES)?;
    // To helgrind, a plain store would be a race.
    LINED_BUDGET.swap(left, Ordering::Relaxed);
    non_null(allocate(bytes, CACHE_LINE))
}

/// `posix_memalign` needs some slack, so it passes over the hole that an array of the same size has left, and the heap
/// would grow without end. Such a hole is taken rather than new ground, even if it is not on a cache line.
fn allocate_large(bytes: usize) -> Option<*mut u8> {
    let lined = non_null(allocate(bytes, CACHE_LINE))?;
    // SAFETY: this only reads the program break.
    if lined.addr() <= HIGHEST_LINED.load(Ordering::Relaxed) || lined > unsafe { libc::sbrk(0) } {
        return Some(lined);
    }
    let plain = libc::malloc(bytes);
    let (kept, spare) = if !plain.is_null() && plain < lined { (plain, lined) } else { (lined, plain) };
    HIGHEST_LINED.fetch_max(kept.addr(), Ordering::Relaxed);
    // SAFETY: nothing else has this block.
    unsafe { libc::free(spare) };
    Some(kept)
}

/// Pages that are not in memory yet are mapped anew instead of being written, so that they cost nothing until they are
/// used. `calloc` has that effect too, but can't align.
unsafe fn clear(block: *mut u8, bytes: usize) {
    let head = block.align_offset(LARGEST_PAGE);
    let pages = bytes.saturating_sub(head) / LARGEST_PAGE * LARGEST_PAGE;
    let (access, flags) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED);
    let first = block.wrapping_add(head);
    let is_fresh =
        bytes >= MAPPED_BYTES || bytes >= PAGED_BYTES && !is_resident(first.wrapping_add(pages - LARGEST_PAGE));
    unsafe {
        if is_fresh && libc::mmap(first, pages, access, flags, -1, 0) == first {
            block.write_bytes(0, head);
            block.add(head + pages).write_bytes(0, bytes - head - pages);
        } else {
            block.write_bytes(0, bytes);
        }
    }
}

fn is_resident(page: *mut u8) -> bool {
    let mut state = 1;
    // SAFETY: it writes one byte for one page, or none.
    unsafe { libc::mincore(page, 1, &mut state) };
    state & 1 != 0
}

/// Null if there are no bytes to allocate, or if they can't be had. `alignment` is a power of two.
#[unsafe(no_mangle)]
extern "C" fn co_allocate(capacity: u64, element_size: u64, alignment: u64) -> *mut u8 {
    match byte_count(capacity, element_size) {
        None | Some(0) => null_mut(),
        Some(bytes) if alignment > HEAP_ALIGNMENT => allocate(bytes, alignment),
        Some(bytes) => allocate_lined(bytes).unwrap_or_else(|| allocate(bytes, alignment)),
    }
}

#[unsafe(no_mangle)]
extern "C" fn co_allocate_zeroed(capacity: u64, element_size: u64) -> *mut u8 {
    match byte_count(capacity, element_size) {
        None | Some(0) => null_mut(),
        Some(bytes) => match allocate_lined(bytes) {
            Some(block) => {
                // SAFETY: the block has that many bytes.
                unsafe { clear(block, bytes) };
                block
            }
            None => libc::calloc(bytes, 1),
        },
    }
}

/// As the two above, in a program that has arenas. `flags` is the new array's third word without its capacity.
#[unsafe(no_mangle)]
extern "C" fn co_allocate_in_arena(capacity: u64, element_size: u64, flags: u64, zeroed: u64) -> *mut u8 {
    let alignment = Storage { elements: null_mut(), word: flags }.alignment();
    let bytes = byte_count(capacity, element_size).filter(|&bytes| bytes > 0);
    match bytes
        .and_then(|bytes| Some((Region::of(flags).allocate(bytes, alignment.max(HEAP_ALIGNMENT) as usize)?, bytes)))
    {
        Some((block, bytes)) => {
            // SAFETY: the block has that many bytes.
            unsafe { block.write_bytes(0, if zeroed == 0 { 0 } else { bytes }) };
            block
        }
        None if zeroed == 0 => co_allocate(capacity, element_size, alignment),
        None => co_allocate_zeroed(capacity, element_size),
    }
}

/// Frees an array's storage, in a program that has arenas.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn co_release(elements: *mut u8, word: u64, element_size: u64) {
    unsafe { Storage { elements, word }.release(element_size) }
}

/// The cell of a box, in a program that has arenas. Null if it can't be had.
#[unsafe(no_mangle)]
extern "C" fn co_allocate_box(size: usize) -> *mut u8 {
    // No value is aligned to more than a word.
    Region::of(arena::co_current_arena()).allocate(size, size_of::<u64>()).unwrap_or_else(|| libc::malloc(size))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn co_release_box(cell: *mut u8, size: u64) {
    unsafe { co_release(cell, arena::word_of_box(cell), size) }
}

/// Makes room for `extra` more elements in an array that lacks it.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_grow(elements: *mut u8, len: u64, word: u64, element_size: u64, extra: u64) -> Storage {
    let old = Storage { elements, word };
    let doubled = unsafe { old.doubled_while_small(len.saturating_add(extra), element_size) };
    doubled.or_else(|| unsafe { old.grown(len, extra, element_size) }).unwrap_or(old)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn co_set_capacity(
    elements: *mut u8,
    len: u64,
    word: u64,
    element_size: u64,
    capacity: u64,
) -> Storage {
    let old = Storage { elements, word };
    let stays = capacity == old.capacity() || unsafe { old.buffer_capacity() }.is_some_and(|whole| capacity <= whole);
    let new =
        if stays { Some(old.with_capacity(capacity)) } else { unsafe { old.reallocated(len, capacity, element_size) } };
    new.map_or(old, |new| Storage { word: new.word | EXACT, ..new })
}

/// Takes an array that is in a buffer.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_move_to_heap(elements: *mut u8, len: u64, word: u64, element_size: u64) -> Storage {
    let old = Storage { elements, word };
    let capacity = if word & EXACT == 0 { len } else { old.capacity() };
    unsafe { old.reallocated(len, capacity, element_size) }.unwrap_or(old)
}

/// Takes an array that is in a buffer, and moves it to another one for `room` elements if it fits.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_move_to_buffer(
    elements: *mut u8,
    len: u64,
    word: u64,
    element_size: u64,
    buffer: *mut u8,
    room: u64,
) -> Storage {
    let old = Storage { elements, word };
    let shown = if word & EXACT == 0 { room } else { old.capacity() };
    if room == 0 || len.max(shown) > room || old.alignment() > HEAP_ALIGNMENT {
        return old;
    }
    unsafe {
        buffer.cast::<u64>().sub(1).write(room);
        buffer.copy_from_nonoverlapping(elements, (len * element_size) as usize);
    }
    Storage { elements: buffer, word: word & !CAPACITY_MASK | shown }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY: Storage = Storage { elements: null_mut(), word: 0 };

    fn grow(array: Storage, len: u64, extra: u64) -> Storage {
        unsafe { co_grow(array.elements, len, array.word, 8, extra) }
    }

    fn set_capacity(array: Storage, len: u64, capacity: u64) -> Storage {
        unsafe { co_set_capacity(array.elements, len, array.word, 8, capacity) }
    }

    /// The first word is the one that says how many of the others there are.
    fn in_buffer(words: &mut [u64], shown: u64) -> Storage {
        words[0] = words.len() as u64 - 1;
        Storage { elements: words.as_mut_ptr().wrapping_add(1).cast(), word: IN_BUFFER | shown }
    }

    fn contents(array: Storage, len: usize) -> Vec<u64> {
        unsafe { core::slice::from_raw_parts(array.elements.cast(), len) }.to_vec()
    }

    #[test]
    fn growth_fills_the_buffer_before_it_spills() {
        let mut words = [0, 1, 2, 3, 4];
        let exact = in_buffer(&mut words, EXACT | 2);
        let whole = grow(exact, 2, 1);
        assert_eq!(whole, Storage { word: IN_BUFFER | 4, ..exact });
        let spilled = grow(whole, 4, 1);
        assert_eq!((spilled.word, contents(spilled, 4)), (8, vec![1, 2, 3, 4]));
        assert!(set_capacity(spilled, 0, 0).elements.is_null());
    }

    #[test]
    fn small_and_large_arrays_double_alike() {
        let mut array = EMPTY;
        for capacity in [4, 8, 16, 32, 64, 128, 256] {
            let len = array.capacity();
            array = grow(array, len, 1);
            (len..capacity).for_each(|at| unsafe { array.elements.cast::<u64>().add(at as usize).write(at) });
            assert_eq!((array.word, contents(array, capacity as usize)), (capacity, (0..capacity).collect()));
        }
        unsafe { array.release(8) };
    }

    #[test]
    fn impossible_sizes_change_nothing() {
        let array = grow(EMPTY, 0, 1);
        for count in [u64::MAX, 1 << 63, 1 << 61, 1 << 47, 1 << 44] {
            assert_eq!(grow(array, 1, count), array);
            assert_eq!(set_capacity(array, 1, count), array);
            assert!(co_allocate(count, 8, 1).is_null());
            assert!(co_allocate_zeroed(count, 8).is_null());
        }
        unsafe { array.release(8) };
    }

    #[test]
    fn alignment_survives_growth() {
        let mut array = Storage { word: 12 << ALIGNMENT_SHIFT, ..EMPTY };
        for _ in 0..8 {
            array = grow(array, array.capacity(), 1);
            assert_eq!(array.elements.addr() % 4096, 0);
        }
        assert_eq!(array.capacity(), 512);
        unsafe { array.release(8) };
    }

    #[test]
    fn large_arrays_start_on_a_cache_line() {
        for bytes in [1024, 1040, 5000, 5016, 1 << 18, 1 << 20, 1 << 20, (1 << 25) + 24] {
            let zeroed = co_allocate_zeroed(bytes, 1);
            assert!(unsafe { core::slice::from_raw_parts(zeroed, bytes as usize) }.iter().all(|&byte| byte == 0));
            for block in [zeroed, co_allocate(bytes, 1, 1), unsafe { co_grow(null_mut(), 0, 0, 1, bytes) }.elements] {
                assert_eq!(block.addr() % 64, 0);
                unsafe { block.write_bytes(1, bytes as usize) };
                unsafe { libc::free(block) };
            }
        }
    }

    #[test]
    fn leaving_a_buffer_keeps_only_an_exact_capacity() {
        let mut words = [0, 7, 8, 0, 0];
        for (shown, kept) in [(EXACT | 3, 3), (4, 2)] {
            let old = in_buffer(&mut words, shown);
            let new = unsafe { co_move_to_heap(old.elements, 2, old.word, 8) };
            assert_eq!((new.word, contents(new, 2)), (kept, vec![7, 8]));
            unsafe { new.release(8) };
        }
    }

    #[test]
    fn elements_of_no_size_need_no_memory() {
        assert_eq!(unsafe { co_grow(null_mut(), 0, 0, 0, 1000) }, Storage { word: 1000, ..EMPTY });
    }
}
