//! Floats to and from text. Nothing else in the runtime uses `core::fmt`, so the linker drops it with this.

use core::fmt::{self, Write};

/// Every `f64` is exact with this many decimals, so any more are zeros.
const EXACT_DECIMALS: usize = 1074;

struct Cursor {
    out: *mut u8,
    room: usize,
    len: usize,
}

impl Write for Cursor {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fitting = text.len().min(self.room - self.len);
        // SAFETY: `out` has `room` bytes.
        unsafe { self.out.add(self.len).copy_from_nonoverlapping(text.as_ptr(), fitting) };
        self.len += fitting;
        if fitting == text.len() { Ok(()) } else { Err(fmt::Error) }
    }
}

fn write_float(out: &mut Cursor, value: f64, single: bool, decimals: i64) -> fmt::Result {
    match usize::try_from(decimals) {
        Err(_) if single => write!(out, "{:?}", value as f32),
        Err(_) => write!(out, "{value:?}"),
        Ok(decimals) => {
            write!(out, "{value:.*}", decimals.min(EXACT_DECIMALS))?;
            (EXACT_DECIMALS..decimals).take_while(|_| value.is_finite()).try_for_each(|_| out.write_str("0"))
        }
    }
}

/// Writes at most `room` bytes and returns how many. With negative `decimals`, the text is the shortest that reads
/// back, as an `f32` unless `single` is 0.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_format_float(out: *mut u8, room: usize, value: f64, single: u64, decimals: i64) -> usize {
    let mut cursor = Cursor { out, room, len: 0 };
    write_float(&mut cursor, value, single != 0, decimals).map_or(room, |()| cursor.len)
}

/// Likewise, with one digit before the point, and an exponent.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_format_scientific(out: *mut u8, room: usize, value: f64, decimals: usize) -> usize {
    let mut cursor = Cursor { out, room, len: 0 };
    write!(cursor, "{value:.*e}", decimals.min(EXACT_DECIMALS)).map_or(room, |()| cursor.len)
}

/// Stores the nearest `f64` and gives 1 if the whole text is a number.
/// Unlike `strtod`, this knows no locale and no hexadecimal.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_parse_float(text: *const u8, len: usize, value: &mut f64) -> u64 {
    let text = core::str::from_utf8(unsafe { core::slice::from_raw_parts(text, len) });
    text.ok().and_then(|text| text.parse().ok()).map(|parsed| *value = parsed).is_some().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(room: usize, value: f64, single: bool, decimals: i64) -> String {
        let mut bytes = vec![0; room];
        let len = unsafe { co_format_float(bytes.as_mut_ptr(), room, value, single.into(), decimals) };
        String::from_utf8_lossy(&bytes[..len]).into()
    }

    #[test]
    fn shortest_form_depends_on_the_width() {
        assert_eq!(text(32, 3.0, false, -1), "3.0");
        assert_eq!(text(32, 0.1f32.into(), true, -1), "0.1");
        assert_eq!(text(32, 0.1f32.into(), false, -1), "0.10000000149011612");
    }

    #[test]
    fn decimals_round_and_pad() {
        assert_eq!(text(32, 2.0 / 3.0, false, 3), "0.667");
        assert_eq!(text(80_000, 0.5, false, 70_000), format!("0.5{}", "0".repeat(69_999)));
        assert_eq!(text(32, f64::INFINITY, false, 70_000), "inf");
    }

    #[test]
    fn text_stops_at_the_end_of_the_room() {
        assert_eq!(text(4, 1234.5678, false, i64::MAX), "1234");
    }
}
