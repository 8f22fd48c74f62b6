//! MATLAB's own files, from SciPy's collection, and reading only part of a file.

use fcnet_formats::ErrorKind;
use fcnet_formats::mat::{self, Struct, Value};

use crate::common::*;

fn whole(name: &str) -> Struct {
    mat::read(&shared(&format!("mat/{name}.mat")), &["*"]).unwrap()
}

fn strings(file: &Struct, path: &str) -> Vec<String> {
    file.get(path).unwrap().strings()
}

#[test]
#[ignore = "needs ../shared"]
fn arrays_read_in_either_byte_order() {
    for name in ["test3dmatrix_6.1_SOL2", "test3dmatrix_7.4_GLNX86"] {
        let array = whole(name).take("test3dmatrix").unwrap().into_numbers().unwrap();
        assert_eq!(
            (array.shape(), array.to_f64()),
            (&[2, 3, 4][..], (1..=24).map(f64::from).collect())
        );
        assert_eq!(array.into_row_major()[..5], [1.0, 7.0, 13.0, 19.0, 3.0]);
    }
    for name in ["big_endian", "little_endian"] {
        assert_eq!(strings(&whole(name), "floats"), ["2", "3", "3", "4"]);
        assert_eq!(strings(&whole(name), "strings"), ["hello", "world"]);
    }
    assert_eq!(strings(&whole("testmatrix_6.5.1_GLNX86"), "testmatrix")[..4], ["1", "2", "3", "2"]);
    assert_eq!(strings(&whole("testbool_8_WIN64"), "testbools"), ["1", "0"]);
    assert_eq!(whole("testmulti_7.4_GLNX86").get("theta").unwrap().numbers().unwrap().len(), 9);
}

#[test]
#[ignore = "needs ../shared"]
fn text_cells_and_structs_read() {
    assert_eq!(
        strings(&whole("teststringarray_7.4_GLNX86"), "teststringarray"),
        ["one", "two", "three"]
    );
    assert!(
        strings(&whole("testunicode_7.4_GLNX86"), "testunicode")[0]
            .starts_with("Japanese: \nすべての人間は")
    );
    assert_eq!(
        strings(&whole("testcell_6.1_SOL2"), "testcell")[1..],
        ["1", "1", "2", "1", "2", "3"]
    );
    assert_eq!(
        strings(&whole("testcellnest_7.4_GLNX86"), "testcellnest"),
        ["1", "2", "3", "4", "5"]
    );
    let file = whole("teststruct_7.4_GLNX86");
    assert_eq!(strings(&file, "teststruct.stringfield"), ["Rats live on no evil star."]);
    assert_eq!(file.get("teststruct.complexfield"), Some(&Value::Unsupported("complex")));
    assert_eq!(
        strings(&whole("teststructnest_6.1_SOL2"), "teststructnest.two.three"),
        ["number 3"]
    );
    let elements = whole("teststructarr_7.4_GLNX86").take("teststructarr").unwrap().into_structs();
    assert_eq!(
        elements.iter().flat_map(|element| strings(element, "two")).collect::<Vec<_>>(),
        ["2", "number 2"]
    );
}

#[test]
#[ignore = "needs ../shared"]
fn the_oldest_versions_are_refused_with_a_remedy() {
    for name in ["mat/testmatrix_4.2c_SOL2.mat", "mat/testhdf5_7.4_GLNX86.mat"] {
        assert_eq!(refusal(&shared(name), &["-v7"]).kind(), ErrorKind::Unsupported);
    }
}

#[test]
fn only_the_wanted_fields_are_kept() {
    for name in ["continuous/pair.set", "continuous/v73.set"] {
        let mut file =
            mat::read(&fixture(name), &["EEG.srate", "EEG.event.latency", "EEG.absent"]).unwrap();
        assert_eq!(file.get("EEG.srate").and_then(Value::number), Some(100.0), "{name}");
        assert!(file.get("EEG.data").is_none() && file.get("EEG.absent").is_none(), "{name}");
        let events = file.take("EEG.event").unwrap().into_structs();
        let latencies =
            events.iter().map(|event| event.get("latency").unwrap().number().unwrap().round());
        assert!(latencies.eq([51.0, 131.0, 211.0, 291.0]), "{name}");
        assert!(
            events[0].get("type").is_none() && events[0].names().any(|name| name == "type"),
            "{name}"
        );
    }
}

/// A MAT 5 file with one compressed variable: `depth` cells around a number, and then `leftover` bytes.
fn nested_cells(depth: usize, leftover: usize) -> Vec<u8> {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let array = |class, content: Vec<u8>| {
        [
            words(&[
                14,
                40 + content.len() as u32,
                6,
                8,
                class,
                0,
                5,
                8,
                1,
                1,
                1 << 16 | 1,
                b'x'.into(),
            ]),
            content,
        ]
        .concat()
    };
    let variable = (0..depth).fold(array(6, words(&[1 << 16 | 2, 7])), |inner, _| array(1, inner));
    let mut compressed = Vec::new();
    let plain = [variable, vec![0; leftover]].concat();
    std::io::copy(
        &mut flate2::read::ZlibEncoder::new(&plain[..], flate2::Compression::fast()),
        &mut compressed,
    )
    .unwrap();
    [vec![b' '; 124], b"\0\x01IM".to_vec(), words(&[15, compressed.len() as u32]), compressed]
        .concat()
}

#[test]
fn leftover_bytes_are_tolerated_and_deep_nesting_is_not() {
    let scratch = Scratch::new();
    let file = mat::read(&scratch.write("a.mat", nested_cells(5, 100)), &["x"]).unwrap();
    assert_eq!(file.get("x").unwrap().number(), Some(7.0));
    refusal(&scratch.write("b.mat", nested_cells(2000, 0)), &["levels of nesting", "limit is 32"]);
}
