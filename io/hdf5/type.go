package hdf5

// Type is the form of one value: one of the constants, or the result of [Text].
type Type int

// The types of number.
const (
	Uint8 Type = -1 - iota
	Int16
	Int32
	Int64
	Float32
	Float64
)

var numbers = map[Type]struct {
	name string // without the byte order
	size int
}{
	Uint8: {"H5T_STD_U8", 1}, Int16: {"H5T_STD_I16", 2}, Int32: {"H5T_STD_I32", 4}, Int64: {"H5T_STD_I64", 8},
	Float32: {"H5T_IEEE_F32", 4}, Float64: {"H5T_IEEE_F64", 8},
}

// Text is the type of a string of width bytes, padded with NUL.
func Text(width int) Type { return Type(max(width, 1)) }

// Size returns the number of bytes in a value.
func (t Type) Size() int {
	if t > 0 {
		return int(t)
	}
	return numbers[t].size
}

// The byte orders in memory and in the files that are written.
const (
	inMemory = "BE"
	onDisk   = "LE"
)

func (c *calls) datatype(t Type, order string) id {
	if t <= 0 {
		return h5.constants[numbers[t].name+order]
	}
	const padWithNul = 1
	text := c.use(h5.copyType(h5.constants["H5T_C_S1"]))
	c.check(h5.setSize(text, uint64(t)))
	c.check(h5.setPadding(text, padWithNul))
	return text
}

// rows selects count rows of a dataset, and returns their spaces in memory and in the file.
func (c *calls) rows(dataset id, rowShape []int, first, count int) (memory, file id) {
	const replaceSelection = 0
	shape := extent(count, rowShape)
	start := make([]uint64, len(shape))
	start[0] = uint64(first)
	file = c.use(h5.dataSpace(dataset))
	c.check(h5.selectBlock(file, replaceSelection, &start[0], nil, &shape[0], nil))
	return c.use(h5.createSpace(int32(len(shape)), &shape[0], nil)), file
}

func extent(rows int, rowShape []int) []uint64 {
	shape := []uint64{uint64(rows)}
	for _, length := range rowShape {
		shape = append(shape, uint64(length))
	}
	return shape
}

const (
	chunkSize  = 1 << 18 // bytes
	maxRowSize = 1 << 26
)

// rowSize returns the bytes in a row, or 0 if they are none or too many.
func rowSize(t Type, rowShape []int) int {
	size := t.Size()
	for _, length := range rowShape {
		if length < 1 || size < 1 || length > maxRowSize/size {
			return 0
		}
		size *= length
	}
	return size
}
