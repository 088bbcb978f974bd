/* Quicksort, heapsort, merge sort and the library's qsort must all agree. */
#include "common.h"

enum { N = 3000 };

static void swap(int *a, int *b) { int held = *a; *a = *b; *b = held; }

static void insertion_sort(int *a, int n) {
    for (int i = 1; i < n; i++) {
        int key = a[i], j = i - 1;
        while (j >= 0 && a[j] > key) { a[j + 1] = a[j]; j--; }
        a[j + 1] = key;
    }
}

static void quicksort(int *a, int n) {
    if (n < 12) { insertion_sort(a, n); return; }
    int pivot = a[n / 2], i = 0, j = n - 1;
    while (i <= j) {
        while (a[i] < pivot) i++;
        while (a[j] > pivot) j--;
        if (i <= j) swap(&a[i++], &a[j--]);
    }
    quicksort(a, j + 1);
    quicksort(a + i, n - i);
}

static void sift_down(int *a, int root, int n) {
    while (2 * root + 1 < n) {
        int child = 2 * root + 1;
        if (child + 1 < n && a[child] < a[child + 1]) child++;
        if (a[root] >= a[child]) return;
        swap(&a[root], &a[child]);
        root = child;
    }
}

static void heap_sort(int *a, int n) {
    for (int i = n / 2 - 1; i >= 0; i--) sift_down(a, i, n);
    for (int end = n - 1; end > 0; end--) { swap(&a[0], &a[end]); sift_down(a, 0, end); }
}

static void merge_sort(int *a, int *spare, int n) {
    if (n < 2) return;
    int half = n / 2, i = 0, j = half;
    merge_sort(a, spare, half);
    merge_sort(a + half, spare, n - half);
    for (int k = 0; k < n; k++)
        spare[k] = (j == n || (i < half && a[i] <= a[j])) ? a[i++] : a[j++];
    memcpy(a, spare, n * sizeof *a);
}

static int compare(const void *a, const void *b) {
    int x = *(const int *)a, y = *(const int *)b;
    return (x > y) - (x < y);
}

int main(int argc, char **argv) {
    static int copies[4][N], spare[N];
    unsigned checksum = 0, disagreements = 0;
    for (int round = repeats(argc, argv); round > 0; round--) {
        for (int i = 0; i < N; i++) {
            int value = next_random() % 100000;
            for (int c = 0; c < 4; c++) copies[c][i] = value;
        }
        quicksort(copies[0], N);
        heap_sort(copies[1], N);
        merge_sort(copies[2], spare, N);
        qsort(copies[3], N, sizeof(int), compare);
        for (int i = 0; i < N; i++) {
            checksum = checksum * 31 + copies[0][i];
            for (int c = 1; c < 4; c++) disagreements += copies[c][i] != copies[0][i];
        }
    }
    printf("checksum %u, disagreements %u\n", checksum, disagreements);
    return 0;
}
