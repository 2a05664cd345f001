//! Interned names. The table starts empty, where those of the interning libraries cost a small build milliseconds.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Deref;
use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};
use unicode_normalization::UnicodeNormalization;

use crate::Packed;

/// Equal names share one entry, which is never freed. Order and hash follow the text, so they are the same in each run.
#[derive(Clone, Copy)]
pub struct Symbol(Packed<&'static Entry>);

struct Entry {
    hash: u64,
    text: Box<str>,
}

static TABLE: Mutex<FxHashMap<&str, &Entry>> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));

impl Symbol {
    /// A name as it was typed. It is composed (NFC), so `é` is the same as `e` with a combining accent.
    pub fn name(text: &str) -> Symbol {
        if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
    }

    #[inline]
    pub fn as_str(self) -> &'static str {
        &self.entry().text
    }

    #[inline]
    fn entry(self) -> &'static Entry {
        self.0.0
    }
}

impl From<&str> for Symbol {
    fn from(text: &str) -> Symbol {
        let mut table = TABLE.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = table.get(text).copied().unwrap_or_else(|| {
            let entry: &Entry = Box::leak(Box::new(Entry { hash: FxBuildHasher.hash_one(text), text: text.into() }));
            table.insert(&entry.text, entry);
            entry
        });
        Symbol(Packed(entry))
    }
}

impl From<String> for Symbol {
    fn from(text: String) -> Symbol {
        text.as_str().into()
    }
}

impl Deref for Symbol {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl PartialEq for Symbol {
    #[inline]
    fn eq(&self, other: &Symbol) -> bool {
        std::ptr::eq(self.entry(), other.entry())
    }
}

impl Eq for Symbol {}

impl PartialEq<&str> for Symbol {
    #[inline]
    fn eq(&self, other: &&str) -> bool {
        self.as_str() == *other
    }
}

impl PartialOrd for Symbol {
    fn partial_cmp(&self, other: &Symbol) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Symbol {
    fn cmp(&self, other: &Symbol) -> Ordering {
        self.as_str().cmp(other.as_str())
    }
}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.entry().hash);
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), formatter)
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self)
    }
}
