//! From return addresses to the user's functions and source positions, by the tables that the compiler emits.
//!
//! A mark follows each call that can lead to a panic, so a return address belongs to the first mark at or after it.
//! Each function starts with a mark that has no frame, which claims whatever foreign code lies before it.

use core::ffi::{CStr, c_int};

use crate::abi::Frame;
use crate::hosting::Hosting;
use crate::parallel_abi::PARALLEL_SUFFIX;
use crate::{libc, stack};

pub const MOST_ADDRESSES: usize = 512;
/// As many as fit on the stack of `main`, at 16 bytes for each frame.
const ALL_ADDRESSES: usize = 17 << 20;
const LARGEST_PAGE: usize = 1 << 16;
const RESERVE_SIZE: usize = 1 << 20;

/// Address space that is never touched. The C library loads its unwinder on first use, for which a program that has run
/// out of memory needs this back.
static mut RESERVE: [u8; RESERVE_SIZE + LARGEST_PAGE] = [0; _];

#[repr(C)]
struct Mark {
    /// From this mark to its place in the code. A distance needs no relocation at start-up.
    distance: i32,
    frame: u32,
}

impl Mark {
    fn address(&self) -> usize {
        core::ptr::from_ref(self).addr().wrapping_add_signed(self.distance as isize)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Caller<'a> {
    pub function: &'a [u8],
    pub file: &'a [u8],
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy, Default)]
struct Tables<'a> {
    marks: &'a [Mark],
    frames: &'a [Frame],
    names: &'a [u8],
}

impl<'a> Tables<'a> {
    /// One for each of the program's objects.
    #[cfg(standalone)]
    fn of_program() -> impl Iterator<Item = Self> {
        /// Each table is the number of its entries, and then the entries.
        #[repr(C)]
        struct Table<Entry>(u32, [Entry; 0]);

        #[repr(C)]
        struct Part {
            marks: *const Table<Mark>,
            frames: *const Table<Frame>,
            names: *const Table<u8>,
            next: Option<&'static Part>,
        }

        unsafe extern "C" {
            static co_trace_tables: Part;
        }

        unsafe fn entries<'a, Entry>(table: *const Table<Entry>) -> &'a [Entry] {
            unsafe { core::slice::from_raw_parts((&raw const (*table).1).cast(), (*table).0 as usize) }
        }

        // SAFETY: the compiler defines these in every program that it emits.
        unsafe {
            core::iter::successors(Some(&co_trace_tables), |part| part.next).map(|part| Tables {
                marks: entries(part.marks),
                frames: entries(part.frames),
                names: entries(part.names),
            })
        }
    }

    #[cfg(not(standalone))]
    fn of_program() -> impl Iterator<Item = Self> {
        core::iter::empty()
    }

    fn name(self, offset: u32) -> &'a [u8] {
        let rest = self.names.get(offset as usize..).unwrap_or_default();
        CStr::from_bytes_until_nul(rest).map_or(&[], CStr::to_bytes)
    }

    /// Its address and its frame.
    fn next_mark(self, return_address: usize) -> Option<(usize, u32)> {
        // A call that ends a function may share its address with the start of the next, whose `NO_FRAME` sorts last.
        let marks = self.marks.iter().map(|mark| (mark.address(), mark.frame));
        marks.filter(|&(address, _)| address >= return_address).min()
    }

    fn callers_at(parts: impl Iterator<Item = Self>, return_address: usize) -> impl Iterator<Item = Caller<'a>> {
        let nearest = parts.filter_map(|part| Some((part.next_mark(return_address)?, part))).min_by_key(|it| it.0);
        let ((_, frame), part) = nearest.unwrap_or_default();
        part.callers_from(frame)
    }

    fn callers_from(self, frame: u32) -> impl Iterator<Item = Caller<'a>> {
        let innermost = self.frames.get(frame as usize);
        core::iter::successors(innermost, move |frame| self.frames.get(frame.caller as usize)).map(move |frame| {
            Caller {
                function: self.name(frame.function),
                file: self.name(frame.file),
                line: frame.line,
                column: frame.column,
            }
        })
    }
}

/// A program does this once, as it ends.
pub fn load_unwinder() {
    let reserve = (&raw mut RESERVE).cast::<u8>().map_addr(|address| address.next_multiple_of(LARGEST_PAGE));
    // The unwinder would be loaded into a hole in a shared library, and then be taken for a part of it.
    if !Hosting::Hosted.is_current() {
        // SAFETY: those pages hold nothing but the reserve.
        unsafe { libc::munmap(reserve, RESERVE_SIZE) };
    }
    unwind(&mut [0]);
}

/// The user's functions that are running, innermost first. This follows `load_unwinder`.
pub fn callers(addresses: &mut [usize; MOST_ADDRESSES]) -> impl Iterator<Item = Caller<'static>> {
    let mut found = unwind(addresses);
    // The library may be deep in a recursion of its own, as in printing a long chain. The user's call is at its far end.
    if foreign_start(found).is_some() {
        found = unwind(ample_room());
    }
    while let Some(foreign) = foreign_start(found) {
        // A recursion repeats a few addresses, which are quicker to compare than to resolve.
        let skipped = found.iter().take_while(|address| foreign.contains(address)).count();
        found = found.get(skipped..).unwrap_or_default();
    }
    // The copy of a parallel loop stands for the function that runs it, whose own frame comes next.
    let mut is_spoken_for = false;
    found.iter().take(MOST_ADDRESSES).flat_map(resolve).filter_map(move |caller| {
        let parent = caller.function.strip_suffix(PARALLEL_SUFFIX.as_bytes());
        let is_shown = !core::mem::replace(&mut is_spoken_for, parent.is_some());
        is_shown.then_some(Caller { function: parent.unwrap_or(caller.function), ..caller })
    })
}

fn resolve(&address: &usize) -> impl Iterator<Item = Caller<'static>> + use<> {
    Tables::callers_at(Tables::of_program(), address)
}

/// The first `MOST_ADDRESSES`, if there are that many and none is the user's.
fn foreign_start(addresses: &[usize]) -> Option<&[usize]> {
    addresses.get(..MOST_ADDRESSES).filter(|start| start.iter().flat_map(resolve).next().is_none())
}

/// For `ALL_ADDRESSES`, or as many as a limit on memory allows.
fn ample_room() -> &'static mut [usize] {
    let mut len = ALL_ADDRESSES;
    while len > MOST_ADDRESSES {
        if let Some(room) = stack::reserve(len * size_of::<usize>()) {
            // SAFETY: the pages are fresh, and hold that many.
            return unsafe { core::slice::from_raw_parts_mut(room.cast(), len) };
        }
        len /= 2;
    }
    &mut []
}

fn unwind(addresses: &mut [usize]) -> &[usize] {
    // SAFETY: there is room for that many addresses.
    let count = unsafe { libc::backtrace(addresses.as_mut_ptr(), addresses.len() as c_int) };
    addresses.get(..count as usize).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abi::NO_FRAME;

    #[test]
    fn an_address_finds_its_inlined_callers_and_foreign_code_finds_none() {
        // Each mark is eight bytes past the one before, so these name the addresses 100, 120, 120 and 150.
        let marks =
            [(100, NO_FRAME), (112, NO_FRAME), (104, 1), (126, 0)].map(|(distance, frame)| Mark { distance, frame });
        let frames = [
            Frame { function: 5, file: 0, line: 9, column: 3, caller: NO_FRAME },
            Frame { function: 10, file: 0, line: 2, column: 5, caller: 0 },
        ];
        let parts =
            [&marks[2..], &marks[..2]].map(|marks| Tables { marks, frames: &frames, names: b"a.co\0main\0get\0" });
        let names_at = |offset: usize| -> Vec<_> {
            Tables::callers_at(parts.into_iter(), marks.as_ptr().addr() + offset)
                .map(|caller| caller.function)
                .collect()
        };
        assert_eq!(names_at(120), [&b"get"[..], b"main"]);
        assert_eq!(names_at(147), [b"main"]);
        assert!(names_at(90).is_empty());
        assert!(names_at(151).is_empty());
    }
}
