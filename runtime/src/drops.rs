//! Drops the depths of a structure from a list on the heap, in the order that recursion would take.
//!
//! The compiler makes a *step* for each type that can be deep. A step runs a value's `drop` methods, and then schedules
//! the drops of its parts in order. See `compiler/mir/src/lower/deep_drops.rs`.

use core::mem::MaybeUninit;

use crate::{arena, libc, panic, storage};

/// A chain needs only a few, however long it is.
const TASKS_IN_FRAME: usize = 16;

type Step = unsafe extern "C" fn(value: *mut u8, agenda: *mut Agenda);

#[derive(Clone, Copy)]
enum Task {
    /// Of at least one value.
    Drop {
        step: Step,
        first: *mut u8,
        count: usize,
        size: usize,
    },
    Release {
        elements: *mut u8,
        word: u64,
        element_size: u64,
    },
}

/// A stack of tasks, which starts in the frame of `co_drop_deep`.
struct Agenda {
    tasks: *mut Task,
    len: usize,
    capacity: usize,
    /// How many tasks are older than the running step. Those that it adds are turned around once it returns.
    waiting: usize,
}

/// A dynamic array.
#[repr(C)]
struct Header {
    elements: *mut u8,
    len: usize,
    word: u64,
}

impl Agenda {
    fn push(&mut self, task: Task) {
        if self.len == self.capacity {
            self.grow();
        }
        // SAFETY: there is room.
        unsafe { self.tasks.add(self.len).write(task) };
        self.len += 1;
    }

    #[cold]
    fn grow(&mut self) {
        let is_in_frame = self.capacity == TASKS_IN_FRAME;
        let old = if is_in_frame { core::ptr::null_mut() } else { self.tasks.cast() };
        self.capacity += self.capacity / 2;
        // SAFETY: the old block is null or from `realloc`.
        let tasks = unsafe { libc::realloc(old, self.capacity * size_of::<Task>()) }.cast::<Task>();
        if tasks.is_null() {
            panic::co_panic_out_of_memory();
        }
        if is_in_frame {
            // SAFETY: the new block is the larger.
            unsafe { tasks.copy_from_nonoverlapping(self.tasks, self.len) };
        }
        self.tasks = tasks;
    }

    fn tasks(&mut self) -> &mut [Task] {
        // SAFETY: that many have been written.
        unsafe { core::slice::from_raw_parts_mut(self.tasks, self.len) }
    }
}

/// Drops a value and all that it owns.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_drop_deep(step: Step, value: *mut u8) {
    let mut in_frame = [MaybeUninit::<Task>::uninit(); TASKS_IN_FRAME];
    let mut agenda = Agenda { tasks: in_frame.as_mut_ptr().cast(), len: 0, capacity: TASKS_IN_FRAME, waiting: 0 };
    agenda.push(Task::Drop { step, first: value, count: 1, size: 0 });
    while let Some(&task) = agenda.tasks().last() {
        agenda.len -= 1;
        match task {
            Task::Release { elements, word, element_size } => unsafe {
                storage::co_release(elements, word, element_size)
            },
            Task::Drop { step, first, count, size } => unsafe {
                co_schedule_drops(&mut agenda, step, first.wrapping_add(size), count - 1, size);
                agenda.waiting = agenda.len;
                step(first, &mut agenda);
                let waiting = agenda.waiting;
                agenda.tasks().get_mut(waiting..).unwrap_or_default().reverse();
            },
        }
    }
    if agenda.capacity > TASKS_IN_FRAME {
        unsafe { libc::free(agenda.tasks.cast()) };
    }
}

/// For `count` values in a row.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_schedule_drops(agenda: &mut Agenda, step: Step, first: *mut u8, count: usize, size: usize) {
    if count > 0 {
        agenda.push(Task::Drop { step, first, count, size });
    }
}

/// For the elements of a dynamic array and then its storage, as all that a step schedules.
///
/// Unless `keeps_parent` is set, a block in which nothing else is left to drop is freed now, though this header may lie
/// in it. So a chain does not pile up tasks.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_schedule_array(
    agenda: &mut Agenda,
    step: Step,
    array: *const Header,
    element_size: u64,
    keeps_parent: u64,
) {
    let Header { elements, len, word } = unsafe { array.read() };
    if let (0, Some(&Task::Release { elements, word, element_size })) = (keeps_parent, agenda.tasks().last()) {
        unsafe { storage::co_release(elements, word, element_size) };
        agenda.len -= 1;
        agenda.waiting -= 1;
    }
    unsafe { co_schedule_drops(agenda, step, elements, len, element_size as usize) };
    if !elements.is_null() {
        agenda.push(Task::Release { elements, word, element_size });
    }
}

/// As `co_schedule_array`, for a box.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_schedule_box(
    agenda: &mut Agenda,
    step: Step,
    owner: *const *mut u8,
    size: u64,
    keeps_parent: u64,
) {
    let elements = unsafe { owner.read() };
    let array = Header { elements, len: 1, word: arena::word_of_box(elements) };
    unsafe { co_schedule_array(agenda, step, &array, size, keeps_parent) }
}
