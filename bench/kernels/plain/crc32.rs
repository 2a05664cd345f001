// CRC-32 with a table

fn checksum(table: &[u32; 256], data: &[u8], start: u32) -> u32 {
    let mut crc = !start;
    for i in 0..data.len() {
        crc = table[((crc ^ data[i] as u32) & 0xff) as usize] ^ (crc >> 8);
    }
    !crc
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (n, rounds) = (arguments[0], arguments[1]);
    let mut table = [0; 256];
    for i in 0..256 {
        let mut entry = i as u32;
        for _ in 0..8 {
            entry = if entry & 1 == 1 { (entry >> 1) ^ 0xedb88320 } else { entry >> 1 };
        }
        table[i] = entry;
    }
    let mut data = vec![0; n];
    for i in 0..n {
        data[i] = ((i * i) >> 3) as u8;
    }
    let mut crc = 0;
    for _ in 0..rounds {
        crc = checksum(&table, &data, crc);
    }
    println!("{crc}");
}
