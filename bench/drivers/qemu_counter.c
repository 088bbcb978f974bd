/* A qemu plug-in that writes, for each block of guest code, how often it ran and its instructions' addresses.
   Debian ships no header for plug-ins, so what this one needs is declared here. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*translated)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *tb, void (*executed)(unsigned, void *), int flags, void *data);
void qemu_plugin_register_atexit_cb(uint64_t id, void (*finished)(uint64_t, void *), void *data);
size_t qemu_plugin_tb_n_insns(void *tb);
void *qemu_plugin_tb_get_insn(void *tb, size_t index);
uint64_t qemu_plugin_insn_vaddr(void *instruction);

int qemu_plugin_version = PLUGIN_VERSION;

static struct block { struct block *next; uint64_t runs, length, addresses[]; } *blocks;

static void executed(unsigned cpu, void *block) { ((struct block *)block)->runs++; }

static void translated(uint64_t id, void *tb) {
    size_t length = qemu_plugin_tb_n_insns(tb);
    struct block *block = calloc(1, sizeof *block + length * sizeof(uint64_t));
    block->next = blocks, block->length = length, blocks = block;
    for (size_t i = 0; i < length; i++)
        block->addresses[i] = qemu_plugin_insn_vaddr(qemu_plugin_tb_get_insn(tb, i));
    qemu_plugin_register_vcpu_tb_exec_cb(tb, executed, 0, block);
}

static void finished(uint64_t id, void *unused) {
    FILE *file = fopen(getenv("KOKAN_COUNTS"), "w");
    for (struct block *block = blocks; block; block = block->next) {
        fprintf(file, "%lx", block->runs);
        for (size_t i = 0; i < block->length; i++) fprintf(file, " %lx", block->addresses[i]);
        fputc('\n', file);
    }
    fclose(file);
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_atexit_cb(id, finished, NULL);
    return 0;
}
