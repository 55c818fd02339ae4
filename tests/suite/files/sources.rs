//! Padded archives and mixed line ends.

use super::*;

#[test]
fn zeros_after_or_between_members_are_padding() {
    let expected = rows(&read("1 1:1\n-1 2:1\n1 3:1\n").unwrap());
    for pack in [gzip, bzip2, xz] {
        let first = pack(b"1 1:1\n-1 2:1\n");
        let second = pack(b"1 3:1\n");
        for length in [0, 1, 4, 511, 100_000] {
            let zeros = vec![0; length];
            assert_eq!(rows(&read([&first[..], &second, &zeros].concat()).unwrap()), expected);
            assert_eq!(rows(&read([&first[..], &zeros, &second].concat()).unwrap()), expected);
            refused(read([&first[..], &zeros, b"1 3:1\n"].concat()), &["damaged"]);
            refused(read([&first[..], &zeros, &second[..second.len() - 3]].concat()), &["damaged"]);
        }
    }
}

#[test]
fn every_mix_of_line_ends_is_read_whole() {
    const ENDS: [&str; 3] = ["\n", "\r", "\r\n"];
    for lines in [
        ["# a 5\" title, too", "1 1:1 # one", " -1 2:1", "1 3:1 #", "-1 1:2"],
        ["a,b,y", "1,\"u\",0", "2,v,1", "3,u,1", "5,v,0"],
    ] {
        let expected = rows(&read(lines.join("\n")).unwrap());
        assert_eq!(expected.len(), 4);
        for mix in 0..ENDS.len().pow(5) {
            let end = |at: usize| ENDS[mix / ENDS.len().pow(at as u32) % ENDS.len()];
            let text: String = lines.iter().enumerate().map(|(at, line)| format!("{line}{}", end(at))).collect();
            assert_eq!(rows(&read(&text).unwrap()), expected, "{text:?}");
        }
    }
    refused(read("1 1:1 # a\r-1 2:1\r\n1 1:1\n1 1:x\n"), &["line 4"]);
    assert_eq!(rows(&read_with(Reader::new().skip_lines(1), "title\r1 1:1\n-1 2:1\n").unwrap()).len(), 2);
}

#[test]
fn line_ends_may_change_anywhere_in_a_long_file() {
    // Rows of 9 or 10 bytes, over several blocks of the reader. Each shift puts another byte at a block's edge.
    let part = |end: &str| format!("1 1:1 #a{end}0 2:1 #b{end}").repeat(60_000);
    for ends in [["\n", "\r"], ["\r", "\r\n"]] {
        for shift in 0..10 {
            let text = format!("{}{}{}1 1:x", " ".repeat(shift), part(ends[0]), part(ends[1]));
            refused(read(text), &["line 240001"]);
        }
    }
}

#[test]
fn a_return_that_is_padding_or_quoted_ends_no_line() {
    let expected = rows(&read("1 1:1\n-1 2:1\n").unwrap());
    for text in ["1\r 1:1\n-1\r 2:1\n", "1 1:1\r\r\n-1 2:1\r\r\n", "1 1:1\n\r-1 2:1\n\r"] {
        assert_eq!(rows(&read(text).unwrap()), expected, "{text:?}");
    }
    assert_eq!(rows(&read("a\r,y\n1\r,0\n2\r,1\n").unwrap()), rows(&read("a,y\n1,0\n2,1\n").unwrap()));
    let quoted = read("a,y\n1,\"n\ro\"\n2,yes\n3,yes\n").unwrap();
    assert_eq!(quoted.data.class_names(), ["n\ro", "yes"]);
}
