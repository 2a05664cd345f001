//! Paths to URIs, and back.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub fn from_path(path: &Path) -> Uri {
    format!("file://{}", percent_encode(path.as_os_str().as_bytes(), ESCAPED)).parse().expect("it is escaped")
}

/// Only a file on this machine has a path.
pub fn to_path(uri: &Uri) -> Option<PathBuf> {
    let is_local = uri.scheme()?.eq_lowercase("file")
        && uri.authority().is_none_or(|host| ["", "localhost"].contains(&host.as_str()))
        && uri.path().is_absolute();
    is_local.then(|| OsString::from_vec(percent_decode_str(uri.path().as_str()).collect()).into())
}

/// For a buffer that is no file: a path that can't exist, and that has no neighbours.
pub fn imaginary_path(uri: &str) -> PathBuf {
    format!("/dev/null/{}", percent_encode(uri.as_bytes(), NON_ALPHANUMERIC)).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_path_comes_back() {
        let path = PathBuf::from(OsString::from_vec(b"/a b/%41#?\xc3\xa9\xff.co".into()));
        assert_eq!(from_path(&path).as_str(), "file:///a%20b/%2541%23%3F%C3%A9%FF.co");
        assert_eq!(to_path(&from_path(&path)), Some(path));
    }

    #[test]
    fn only_local_files_have_paths() {
        for uri in ["file:/a.co", "FILE:///a.co", "file://localhost/%61.co"] {
            assert_eq!(to_path(&uri.parse().unwrap()), Some("/a.co".into()));
        }
        for uri in ["untitled:Untitled-1", "file://elsewhere/a.co", "git:/a.co", ""] {
            assert_eq!(to_path(&uri.parse().unwrap()), None);
        }
    }
}
