// Drives zita-convolver for the benchmark. Reads filters.raw and signal.raw, both planar float32.
// With BLOCKS at 0 it writes output.raw, (block, output, frame); otherwise it prints the CPU
// seconds that all its threads spent on that many blocks.
#include <zita-convolver.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <unistd.h>
#include <vector>

static std::vector<float> load(const char *name) {
    std::ifstream file(name, std::ios::binary | std::ios::ate);
    std::vector<float> values(file.tellg() / sizeof(float));
    file.seekg(0).read(reinterpret_cast<char *>(values.data()), values.size() * sizeof(float));
    return values;
}

static double cpu_seconds() {
    timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int count, char **words) {
    if (count != 8) {
        std::puts("usage: zita INPUTS OUTPUTS BLOCK LARGEST_PARTITION OPTIONS DENSITY BLOCKS");
        return 2;
    }
    const size_t inputs = std::atol(words[1]), outputs = std::atol(words[2]);
    const size_t block = std::atol(words[3]), blocks = std::atol(words[7]);
    std::vector<float> filters = load("filters.raw"), signal = load("signal.raw");
    const size_t taps = filters.size() / inputs / outputs, frames = signal.size() / inputs;

    Convproc convolver;
    const int options = std::atoi(words[5]);
    const bool measure = options & Convproc::OPT_FFTW_MEASURE;
    convolver.set_options(options);
    if (measure) fftwf_import_wisdom_from_filename("../zita.wisdom");
    int failed = convolver.configure(inputs, outputs, taps, block, block, std::atol(words[4]),
                                     std::atof(words[6]));
    if (measure) fftwf_export_wisdom_to_filename("../zita.wisdom");
    for (size_t path = 0; path < inputs * outputs && !failed; path++)
        failed = convolver.impdata_create(path / outputs, path % outputs, 1, &filters[path * taps],
                                          0, taps);
    if (failed || convolver.start_process(0, SCHED_OTHER)) {
        std::puts("zita-convolver refused these sizes");
        return 1;
    }
    usleep(10000); // its workers must have started before the first block

    // Output stays in zita's own buffers, so it is not charged for interleaving.
    auto process = [&](size_t index) {
        for (size_t input = 0; input < inputs; input++)
            std::copy_n(&signal[input * frames + index * block % frames], block,
                        convolver.inpdata(input));
        convolver.process(true);
    };
    std::ofstream file;
    if (!blocks) file.open("output.raw", std::ios::binary);
    for (size_t index = 0; index < frames / block; index++) {
        process(index);
        for (size_t output = 0; output < outputs && !blocks; output++)
            file.write(reinterpret_cast<char *>(convolver.outdata(output)), block * sizeof(float));
    }
    file.close();

    const double start = cpu_seconds();
    for (size_t index = 0; index < blocks; index++) process(index);
    std::printf("%.9f\n", cpu_seconds() - start);
    std::fflush(stdout);
    std::_Exit(0); // an orderly stop sleeps for a tenth of a second
}
