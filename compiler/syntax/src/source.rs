//! Source files, and places in them.

use std::sync::{Arc, OnceLock};

use index_vec::IndexVec;

use crate::encoding::Storage;
use crate::focus;

index_vec::define_index_type! { pub struct FileId = u32; }

/// A range of bytes in one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The smallest span that covers both.
    #[inline]
    pub fn to(self, other: Span) -> Span {
        Span { file: self.file, start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Program,
    StandardLibrary,
}

#[derive(Debug)]
pub struct SourceFile {
    /// The path as messages show it.
    pub name: String,
    pub text: String,
    pub storage: Storage,
    pub origin: Origin,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    /// The byte offset at which each line starts.
    pub fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let after_line_ends = self.text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
            std::iter::once(0).chain(after_line_ends).collect()
        })
    }

    /// The line and the column of a byte offset, both from 1. Columns count characters.
    pub fn line_and_column(&self, offset: u32) -> (u32, u32) {
        let line = self.line_starts().partition_point(|&start| start <= offset);
        let before = &self.text[self.line_starts()[line - 1] as usize..offset as usize];
        (line as u32, before.chars().count() as u32 + 1)
    }
}

#[derive(Debug, Default)]
pub struct Sources {
    files: IndexVec<FileId, Arc<SourceFile>>,
}

impl Sources {
    pub fn add(&mut self, name: String, text: String, origin: Origin) -> FileId {
        self.add_decoded(name, (text, Storage::default()), origin)
    }

    /// Takes what `encoding::decode` gives.
    pub fn add_decoded(&mut self, name: String, (text, storage): (String, Storage), origin: Origin) -> FileId {
        let file = Arc::new(SourceFile { name, text, storage, origin, line_starts: OnceLock::new() });
        focus::with_sources(|shared| {
            shared.files.truncate(self.files.len());
            shared.files.push(file.clone());
        });
        self.files.push(file)
    }

    pub fn ids(&self) -> impl Iterator<Item = FileId> + use<> {
        (0..self.files.len()).map(FileId::new)
    }

    /// The length of all the files together.
    pub fn bytes(&self) -> usize {
        self.files.iter().map(|file| file.text.len()).sum()
    }

    /// What follows the `//` in the lines right above a function's name and its attributes.
    pub fn comment_above(&self, name: Span) -> Vec<&str> {
        let above = self[name.file].text[..name.start as usize].rsplit('\n').skip(1).map(str::trim);
        let above = above.skip_while(|line| line.starts_with('@') && !line.contains("fun "));
        let mut lines: Vec<_> = above.map_while(|line| line.strip_prefix("//")).collect();
        lines.reverse();
        lines
    }

    pub fn first_of_program(&self) -> Option<FileId> {
        self.files.position(|file| file.origin == Origin::Program)
    }

    #[inline]
    pub fn text(&self, span: Span) -> &str {
        &self[span.file].text[span.range()]
    }

    pub fn in_library(&self, span: Span) -> bool {
        self[span.file].origin == Origin::StandardLibrary
    }
}

impl std::ops::Index<FileId> for Sources {
    type Output = SourceFile;

    fn index(&self, file: FileId) -> &SourceFile {
        &self.files[file]
    }
}
