/* Counts words in an open-addressed table that grows, and takes a CRC of the result. */
#include "common.h"

typedef struct { char word[12]; uint32_t hash; int count; } Entry;
typedef struct { Entry *entries; size_t capacity, used; } Table;

static uint32_t crc_table[256];

static uint32_t fnv1a(const char *text) {
    uint32_t hash = 2166136261u;
    while (*text) hash = (hash ^ (unsigned char)*text++) * 16777619u;
    return hash;
}

static Entry *find(Table *table, const char *word, uint32_t hash) {
    size_t i = hash & (table->capacity - 1);
    while (table->entries[i].count &&
           (table->entries[i].hash != hash || strcmp(table->entries[i].word, word)))
        i = (i + 1) & (table->capacity - 1);
    return &table->entries[i];
}

static void grow(Table *table) {
    Table larger = {calloc(table->capacity * 2, sizeof(Entry)), table->capacity * 2, table->used};
    for (size_t i = 0; i < table->capacity; i++)
        if (table->entries[i].count)
            *find(&larger, table->entries[i].word, table->entries[i].hash) = table->entries[i];
    free(table->entries);
    *table = larger;
}

static void add(Table *table, const char *word) {
    if (table->used * 4 >= table->capacity * 3) grow(table);
    uint32_t hash = fnv1a(word);
    Entry *entry = find(table, word, hash);
    if (!entry->count++) { strcpy(entry->word, word); entry->hash = hash; table->used++; }
}

static uint32_t crc32(uint32_t crc, const void *data, size_t size) {
    const unsigned char *bytes = data;
    for (size_t i = 0; i < size; i++) crc = crc_table[(crc ^ bytes[i]) & 0xFF] ^ crc >> 8;
    return crc;
}

int main(int argc, char **argv) {
    for (uint32_t n = 0; n < 256; n++) {
        crc_table[n] = n;
        for (int k = 0; k < 8; k++) crc_table[n] = crc_table[n] >> 1 ^ (crc_table[n] & 1 ? 0xEDB88320u : 0);
    }
    Table table = {calloc(16, sizeof(Entry)), 16, 0};
    for (int n = 9000 * repeats(argc, argv); n > 0; n--) {
        char word[12] = {0};
        int length = 2 + next_random() % 4;
        for (int i = 0; i < length; i++) word[i] = "etaoinsh"[next_random() % 8];
        add(&table, word);
    }
    uint32_t crc = crc32(~0u, table.entries, table.capacity * sizeof(Entry));
    printf("%zu words, crc %08x\n", table.used, ~crc);
    free(table.entries);
    return 0;
}
