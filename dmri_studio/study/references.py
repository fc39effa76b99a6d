"""The works that the methods paragraph cites."""

REFERENCES = {
    "basser1994": "Basser PJ, Mattiello J, LeBihan D. MR diffusion tensor spectroscopy and imaging. "
    "Biophys J 1994;66:259–267.",
    "veraart2013": "Veraart J, Sijbers J, Sunaert S, Leemans A, Jeurissen B. Weighted linear least squares "
    "estimation of diffusion MRI parameters: strengths, limitations, and pitfalls. NeuroImage 2013;81:335–346.",
    "mori1999": "Mori S, Crain BJ, Chacko VP, van Zijl PCM. Three-dimensional tracking of axonal projections "
    "in the brain by magnetic resonance imaging. Ann Neurol 1999;45:265–269.",
    "basser2000": "Basser PJ, Pajevic S, Pierpaoli C, Duda J, Aldroubi A. In vivo fiber tractography using "
    "DT-MRI data. Magn Reson Med 2000;44:625–632.",
    "jones2008": "Jones DK. Tractography gone wild: probabilistic fibre tracking using the wild bootstrap "
    "with diffusion tensor MRI. IEEE Trans Med Imaging 2008;27:1268–1274.",
    "staempfli2006": "Staempfli P, et al. Resolving fiber crossing using advanced fast marching tractography "
    "based on diffusion tensor imaging. NeuroImage 2006.",
}
