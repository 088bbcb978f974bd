"""What memory an instruction may touch, and which write a read may see.

    origins     where each pointer of one function comes from
    addresses   each pointer as a base, indices and an offset
    reaches     how far the indices can take it
    survey      all that the module's analyses need to know of one function
    points_to   which objects those pointers may point into, and which objects escape
    effects     what each function reads and writes, its callees included
    restriction what `noalias` parameters promise
    aliases     the locations that an instruction reads and writes, and what else holds it in place
    clobbers    which of a function's writes overlap a location
    versions    the last write before a read that may overlap it: SSA form for memory

Passes ask the last three. `library` describes the C library, `locations` compares addresses, and `coverage`
holds old summaries against new ones.
"""
