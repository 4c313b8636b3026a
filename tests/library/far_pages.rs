//! Page numbers of more than 32 bits, in a sparse file.

use std::fs::File;

use crate::support::*;

#[test]
fn blocks_move_across_the_edge_of_32_bit_page_numbers() {
    const EDGE: u64 = 512 << 32;
    let (file, mut records) = (TestFile::small(), records(3000, |_| (8, 20)));
    build(&file, &options(512), &records).unwrap();
    let (store, mut reader) = (file.store(), file.index());
    let mut change = |records: &mut Vec<Pair>, step: usize, value_len: usize| {
        let (earlier, before) = (reader.clone(), model(records));
        let mut changed = Vec::new();
        for record in records.iter_mut().step_by(step) {
            record.1 = vec![step as u8; value_len];
            changed.push(record.clone());
        }
        put_all(&store, &changed).unwrap();
        assert!(reader.refresh().unwrap());
        for (index, model) in [(&reader, &model(records)), (&file.index(), &model(records))]
            .into_iter()
            .chain([(&earlier, &before)])
        {
            for (key, value) in model {
                assert_eq!(index.get(key).unwrap(), Some(&value[..]));
            }
        }
    };
    change(&mut records, 101, 20);

    // A commit starts past the tail that a dead writer left. This one has pages on both sides.
    let writable = File::options().write(true).open(&file).unwrap();
    writable.set_len(EDGE - 10 * 512).unwrap();
    change(&mut records, 53, 20);
    assert!(writable.metadata().unwrap().len() > EDGE + 10 * 512);
    change(&mut records, 67, 20);

    // The segment grows, so its run lies past the edge too.
    change(&mut records, 2, 60);
    change(&mut records, 71, 10);
    store.compact().unwrap();
    file.assert_holds(&model(&records));
}
