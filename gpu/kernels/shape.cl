// How the kernels learn the shape of their query. There are two ways, and the rest of the source is
// the same for both.
//
// A *specialised* program has a generated header, which defines KF_SPECIALISED and spells out the
// shape as constants. All loops over it unroll, and a row's key and values stay in registers.
//
// The *general* program reads the shape from memory. It is slower, but serves every query, and so a
// small one waits for no compiler.

typedef struct Source Source;
typedef struct KeyPiece KeyPiece;
typedef struct Operation Operation;
typedef struct Shape Shape;

// A block, and all that is needed to read it.
typedef struct {
  Shape shape;
  Bytes block;
  Bytes text;
  const KF_GLOBAL u64* text_starts;
  u64 seed;
#ifdef KF_SPECIALISED
  BlockColumn columns[KF_COLUMNS];
#else
  const KF_GLOBAL Operation* operations;
  const KF_GLOBAL KeyPiece* pieces;
  const KF_GLOBAL u32* first_pieces;
#endif
} Input;

// `brief` is a `Report` and what follows it.
#define KF_INPUT_PARAMETERS Bytes block, KF_GLOBAL u64 *brief, u32 shape_word, Bytes text
#define KF_OPEN_INPUT(in) open_input(&in, block, brief, shape_word, text, seed)

KF_FUNCTION void open_input(Input* in, KF_INPUT_PARAMETERS, u64 seed) {
  in->block = block;
  in->text = text;
  in->text_starts = brief + sizeof(struct Report) / sizeof(u64);
  in->seed = seed;
#ifdef KF_SPECIALISED
  const Shape shape = KF_SHAPE;
  in->shape = shape;
  KF_EACH_SOURCE(in->columns[source.column] = column_of(block, source.column))
#else
  const KF_GLOBAL Shape* shape = (const KF_GLOBAL Shape*)(brief + shape_word);
  in->shape = *shape;
  in->operations = (const KF_GLOBAL Operation*)(shape + 1);
  in->pieces = (const KF_GLOBAL KeyPiece*)(in->operations + shape->operations);
  in->first_pieces = (const KF_GLOBAL u32*)(in->pieces + shape->pieces);
#endif
}

#ifdef KF_SPECIALISED

#define KF_COLUMN(in, source) (in)->columns[(source).column]
#define KF_EACH_KEY_WORD(in, n) KF_UNROLL for (u32 n = 0; n < KF_KEY_WORDS; ++n)

#else

#define KF_COLUMN(in, source) ((const KF_GLOBAL BlockColumn*)(in)->block)[(source).column]
#define KF_EACH_KEY_WORD(in, n) for (u32 n = 0; n < (in)->shape.key_words; ++n)
// Runs a statement, which sees `operation`, for each one of the input `in`.
#define KF_EACH_OPERATION(statement)                           \
  for (u32 index = 0; index < in->shape.operations; ++index) { \
    const Operation operation = in->operations[index];         \
    statement;                                                 \
  }

#endif
